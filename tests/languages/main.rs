//! The rules of Moonlight, Pascal and qwq. Each program runs on both targets at every level.

mod generate;
mod moonlight;
mod pascal;
mod qwq;

use std::num::NonZeroU32;

use mxc::{Emit, ErrorFormat, Level, Options, Output, Target};
use mxc_judge::asm::assemble;
use mxc_judge::cases::split_fault;
use mxc_judge::cost::Model;
use mxc_judge::program::Mode;
use mxc_judge::sim::{Room, Settings, simulate};

/// A source, with the name that gives its language.
#[derive(Clone, Copy)]
struct Program<'a> {
    name: &'a str,
    source: &'a str,
    input: &'a str,
    globals: bool,
}

impl<'a> Program<'a> {
    fn new(name: &'a str, source: &'a str) -> Program<'a> {
        Program {
            name,
            source,
            input: "",
            globals: false,
        }
    }

    /// What it prints, which must be the same everywhere. A fault adds `[message]`.
    fn output(self) -> String {
        let first = self.run(Target::Vm, Level::O0, None);
        for target in [Target::Vm, Target::Rv32] {
            for level in [Level::O0, Level::O1, Level::O2]
                .into_iter()
                .skip(usize::from(target == Target::Vm))
            {
                assert_eq!(
                    self.run(target, level, None),
                    first,
                    "on {target:?} at {level:?}:\n{}",
                    self.source
                );
            }
        }
        first
    }

    fn run(self, target: Target, level: Level, collect_every: Option<NonZeroU32>) -> String {
        let mut options = Options::default();
        options.target = Some(target);
        options.level = Some(level);
        options.globals = self.globals;
        options.debugging.verify = true;
        options.debugging.collect_every = collect_every;
        let input = &mut self.input.as_bytes();
        let mut output = Vec::new();
        let fault = match self.compile(&options) {
            Output::Bytecode(bytes) => {
                let streams = mxc_vm::Streams {
                    input,
                    output: &mut output,
                    by_line: false,
                };
                let limits = mxc_vm::Limits {
                    memory: 64 << 20,
                    ..Default::default()
                };
                mxc_vm::run(
                    &mxc_vm::Program::from_bytes(&bytes).unwrap(),
                    streams,
                    limits,
                )
                .err()
                .map(|stop| match stop {
                    mxc_vm::Stop::Fault(fault) => fault.message,
                    mxc_vm::Stop::Io(error) => panic!("{error}"),
                })
            }
            Output::Text(assembly) => {
                let program = assemble(&[("a.s", &assembly)], Model::Ravel, Mode::Strict).unwrap();
                let status = simulate(&program, input, &mut output, Settings::new(Room::RAVEL))
                    .exit
                    .unwrap();
                (status != 0).then(|| {
                    let (printed, message) = split_fault(&output).unwrap();
                    let message = String::from_utf8_lossy(message)
                        .lines()
                        .next()
                        .unwrap()
                        .replace("error: ", "");
                    output.truncate(printed.len());
                    message
                })
            }
        };
        String::from_utf8_lossy(&output).into_owned()
            + &fault
                .map(|message| format!("[{message}]"))
                .unwrap_or_default()
    }

    fn listing(self, emit: Emit) -> String {
        let mut options = Options::default();
        options.emit = Some(emit);
        let Output::Text(text) = self.compile(&options) else {
            panic!("a listing is text")
        };
        text
    }

    fn compile(self, options: &Options) -> Output {
        let compilation = mxc::compile(self.name, self.source.as_bytes(), options);
        let messages = compilation.messages(ErrorFormat::Plain);
        compilation
            .output
            .unwrap_or_else(|| panic!("{messages}\n{}", self.source))
    }

    /// The messages for a program that must be refused.
    fn errors(self) -> String {
        let compilation = mxc::compile(self.name, self.source.as_bytes(), &Options::default());
        assert!(compilation.output.is_none(), "accepted:\n{}", self.source);
        compilation.messages(ErrorFormat::Plain)
    }

    /// The titles and hints of [`Program::errors`], on one line.
    fn complaints(self) -> String {
        let errors = self.errors();
        let lines = errors.lines().filter_map(|line| {
            line.strip_prefix("error: ")
                .or(line.trim().strip_prefix("= "))
        });
        lines.collect::<Vec<_>>().join(" | ")
    }
}

#[test]
fn one_mistake_is_reported_once() {
    for (name, source) in [
        (
            "a.pas",
            "program p; var i: integer\nfunction F: integer;\nbegin end;\nbegin end.",
        ),
        (
            "a.pas",
            "program p; var i: integer\nbegin\ni := 1;\ni := 2;\nend.",
        ),
        (
            "a.pas",
            "program p; var i: integer;\nF(a: real): real;\nbegin end;\nbegin end.",
        ),
        (
            "a.pas",
            "program p; procedure Q; begin\nprocedure R;\nvar i: integer; begin end;\nbegin end.",
        ),
        ("a.pas", "program p; begin\nrepeat until 1 <;\nend."),
        (
            "a.pas",
            "program p; begin case 1 of\n1: write(1);\n2: write(2);\nelse write(3)\nend;\nend.",
        ),
        ("a.mx", "int main() { int i\nfor (i = 0; i < 1; i++) {} }"),
        ("a.mx", "int main() { if (true return;\nelse return; }"),
        ("a.mx", "class A { f() {} }; int main() { new A().f(); }"),
        (
            "a.qwq",
            "template <typename T> def f(T a) { b; } f(1); f(true);",
        ),
        ("a.qwq", "if (1 <) {\n}\nelif (true) {\n}\nelse {\n}"),
        ("a.qwq", "class B : A {\ndef f() {}\n}"),
        (
            "a.qwq",
            "class A { def f() { print(1)\n}\n}\nclass B {\ndef g() {}\n}",
        ),
        ("a.mol", "i = 0\ni ::: {\ni = 1;\n}();"),
    ] {
        let errors = Program::new(name, source).errors();
        assert_eq!(errors.matches("error: ").count(), 1, "{errors}");
    }
}

#[test]
fn independent_syntax_errors_are_all_reported() {
    for (name, source) in [
        (
            "a.pas",
            "program p; var i integer;\nbegin\nwhile do begin\ni := ;\nend\nend.",
        ),
        (
            "a.qwq",
            "class A { int ;\ndef f() { while () {\nprint();\n} } }",
        ),
        ("a.mol", "i = ;\ni < ::: {\ni = ;\n}();"),
    ] {
        let errors = Program::new(name, source).errors();
        assert_eq!(errors.matches("error: ").count(), 3, "{errors}");
    }
}
