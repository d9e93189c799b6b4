//! The listings of `--emit=quads` and `--emit=symbols`.

use cranelift_entity::EntityRef;

use crate::quads::*;

pub fn quads(program: &Program) -> String {
    let mut text = String::new();
    for &id in &program.bodies {
        let routine = &program.routines[id];
        let kind = if id == RoutineId::MAIN {
            "program"
        } else {
            kind(routine)
        };
        text += &format!("{kind} {}:\n", routine.name.text);
        for number in routine.body.clone() {
            text += &format!("{number}: ({})\n", fields(program, program.quads[number].0));
        }
    }
    text
}

fn kind(routine: &Routine) -> &'static str {
    if routine.result.is_some() {
        "function"
    } else {
        "procedure"
    }
}

fn fields(program: &Program, quad: Quad) -> String {
    let show = |operand: Operand| match operand.place {
        Place::Constant(_, spelling) => spelling.to_owned(),
        Place::Var(var) => program.vars[var].name.text.to_owned(),
        Place::Temp(temp) => format!("t{}", temp.index()),
    };
    let maybe = |operand: Option<Operand>| operand.map_or("-".to_owned(), show);
    match quad {
        Quad::Binary(op, a, b, to) => {
            format!("{}, {}, {}, {}", op.spelling(), show(a), show(b), show(to))
        }
        Quad::Negate(a, to) => format!("NEG, {}, -, {}", show(a), show(to)),
        Quad::Not(a, to) => format!("NOT, {}, -, {}", show(a), show(to)),
        Quad::Assign(
            a,
            Operand {
                place: Place::Var(to),
                ..
            },
        ) if program.vars[to].kind == VarKind::Result => {
            format!("RETURN, {}, -, -", show(a))
        }
        Quad::Assign(a, to) => format!("ASSIGN, {}, -, {}", show(a), show(to)),
        Quad::Param(a) => format!("PARAM, {}, -, -", show(a)),
        Quad::ParamRef(var) => format!("PARAMREF, {}, -, -", show(program.operand(var))),
        Quad::Call(Callee::Builtin(builtin), to) => {
            format!("CALL, {}, 1, {}", builtin.name(), maybe(to))
        }
        Quad::Call(Callee::Routine(id), to) => {
            let routine = &program.routines[id];
            format!(
                "CALL, {}, {}, {}",
                routine.name.text,
                routine.params.len(),
                maybe(to)
            )
        }
        Quad::Jump(target) => format!("JMP, -, -, L{target}"),
        Quad::JumpIf(truth, a, target) => format!(
            "{}, {}, -, L{target}",
            if truth { "JPT" } else { "JPF" },
            show(a)
        ),
        Quad::Write(a, width, decimals) => {
            format!("WRITE, {}, {}, {}", show(a), maybe(width), maybe(decimals))
        }
        Quad::WriteText(text, width) => format!("WRITE, {text}, {}, -", maybe(width)),
        Quad::WriteLine => "WRITELN, -, -, -".to_owned(),
        Quad::Read(to) => format!("READ, -, -, {}", show(to)),
        Quad::ReadLine => "READLN, -, -, -".to_owned(),
    }
}

pub fn symbols(program: &Program) -> String {
    let mut text = "name kind type level address\n".to_owned();
    let mut address = 0;
    for &(symbol, level) in &program.symbols {
        text += &match symbol {
            Symbol::Constant(name, ty) => format!("{name} const {} {level} -\n", ty.name()),
            Symbol::Routine(id) => {
                let routine = &program.routines[id];
                let ty = routine
                    .result
                    .map_or("-", |result| program.vars[result].ty.name());
                format!(
                    "{} {} {ty} {level} L{}\n",
                    routine.name.text,
                    kind(routine),
                    routine.body.start
                )
            }
            Symbol::Var(id) => {
                let var = &program.vars[id];
                let start = address;
                address += if var.ty == Type::Real && var.kind != VarKind::VarParam {
                    8
                } else {
                    4
                };
                let kind = match var.kind {
                    VarKind::Local | VarKind::Result => "var",
                    VarKind::Param => "param",
                    VarKind::VarParam => "varparam",
                };
                format!(
                    "{} {kind} {} {level} {start}\n",
                    var.name.text,
                    var.ty.name()
                )
            }
        };
    }
    text
}
