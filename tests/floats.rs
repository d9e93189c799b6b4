//! The runtime's floating point against Rust's, on seeded operands that favour the hard cases.

use fastrand::Rng;
use mxc_ir::{Builder, FloatOp, Module, Op, Type, Value};
use mxc_judge::asm::assemble;
use mxc_judge::cost::Model;
use mxc_judge::program::Mode;
use mxc_judge::sim::{Room, Settings, simulate};
use mxc_opt::Level;
use mxc_runtime::Platform;

const EDGES: [f64; 14] = [
    0.0,
    0.5,
    1.0,
    2.0,
    3.0,
    10.0,
    2147483647.0,
    2147483648.0,
    9007199254740992.0,
    5e-324,
    f64::MIN_POSITIVE,
    f64::MAX,
    f64::INFINITY,
    f64::NAN,
];

fn number(rng: &mut Rng) -> f64 {
    let field = [
        rng.u64(..2048),
        rng.u64(..60),
        rng.u64(1990..2048),
        rng.u64(990..1060),
        0,
    ][rng.usize(..5)];
    let run = (u64::MAX >> rng.u32(..64)) << rng.u32(..64);
    let fraction = [
        rng.u64(..),
        run,
        !run,
        rng.u64(..) & run,
        rng.u64(..) >> rng.u32(..64),
    ][rng.usize(..5)];
    f64::from_bits(u64::from(rng.bool()) << 63 | field << 52 | fraction >> 12)
}

fn edges() -> impl Iterator<Item = f64> + Clone {
    EDGES.into_iter().flat_map(|x| [x, -x])
}

/// Every pair of edges, and random pairs of which some nearly cancel.
fn pairs(count: usize) -> Vec<[f64; 2]> {
    let mut rng = Rng::with_seed(1);
    let random = (0..count).map(|_| {
        let a = number(&mut rng);
        let near = f64::from_bits(a.to_bits() ^ rng.u64(..) >> rng.u32(6..64));
        [
            a,
            if rng.u8(..3) == 0 {
                near
            } else {
                number(&mut rng)
            },
        ]
    });
    edges()
        .flat_map(|a| edges().map(move |b| [a, b]))
        .chain(random)
        .collect()
}

/// A program that runs `body` once for each of `count` cases.
struct Harness {
    module: Module,
    builder: Builder,
}

impl Harness {
    fn build(count: usize, body: impl FnOnce(&mut Harness)) -> Module {
        let module = Module::new(true);
        let mut harness = Harness {
            builder: Builder::new(&module.funcs[module.entry], &[], &[Type::I32]),
            module,
        };
        let top = harness.builder.add_block();
        let done = harness.builder.add_block();
        let count = harness.builder.int(count as i32);
        let left = harness.builder.variable(Type::I32, None);
        harness.builder.set(left, count);
        harness.builder.jump(top, &[]);
        harness.builder.switch_to(top);
        body(&mut harness);
        harness
            .builder
            .emit(Op::Print(harness.module.tables.format("\n")), &[], &[]);
        let before = harness.builder.get(left);
        let after = harness.builder.binary_imm(mxc_ir::BinOp::Sub, before, 1);
        harness.builder.set(left, after);
        harness.builder.branch(after, top, done);
        harness.builder.switch_to(done);
        harness.builder.ret(&[after]);
        harness.module.funcs[harness.module.entry] = harness.builder.finish();
        harness.module
    }

    fn call(&mut self, name: &str, args: &[Value], result: Type) -> Value {
        self.builder
            .call(self.module.func_named(name), args, &[result])[0]
    }

    fn read(&mut self) -> Value {
        let words = [(); 2].map(|()| self.call("rt.readInt", &[], Type::I32));
        self.builder.float_op(FloatOp::FromBits, &words)
    }

    /// An integer is printed as the low word of a float.
    fn print(&mut self, value: Value) {
        let words = match self.builder.func.ty(value) {
            Type::F64 => {
                [FloatOp::Low, FloatOp::High].map(|op| self.builder.float_op(op, &[value]))
            }
            Type::I32 => [value, self.builder.int(0)],
        };
        self.builder
            .emit(Op::Print(self.module.tables.format("%d %d ")), &words, &[]);
    }
}

fn encode<'a>(numbers: impl IntoIterator<Item = &'a f64>) -> String {
    numbers
        .into_iter()
        .map(|x| format!("{} {} ", x.to_bits() as i32, (x.to_bits() >> 32) as i32))
        .collect()
}

fn decode(line: &str) -> Vec<f64> {
    let words: Vec<u64> = line
        .split_whitespace()
        .map(|word| (word.parse::<i32>().unwrap() as u32).into())
        .collect();
    words
        .chunks(2)
        .map(|pair| f64::from_bits(pair[0] | pair[1] << 32))
        .collect()
}

/// The lines that the program prints on the VM, then on RV32 without and with optimization.
fn outputs(module: &Module, input: &str, count: usize) -> [Vec<String>; 3] {
    let ravel = mxc_riscv32::RAVEL;
    [
        (mxc_vm::COSTS, Level::O1),
        (ravel, Level::O0),
        (ravel, Level::O2),
    ]
    .map(|(costs, level)| {
        let mut module = module.clone();
        let mut output = Vec::new();
        let input = &mut input.as_bytes();
        let platform = if costs.native_floats {
            Platform::Vm
        } else {
            Platform::Ravel
        };
        mxc_runtime::link(&mut module, platform, None);
        mxc_opt::optimize(
            &mut module,
            &mxc_opt::Options {
                verify: true,
                ..mxc_opt::Options::new(level, costs)
            },
        );
        if costs.native_floats {
            let streams = mxc_vm::Streams {
                input,
                output: &mut output,
                by_line: false,
            };
            assert!(
                mxc_vm::run(
                    &mxc_vm::compile(&module, "", ""),
                    streams,
                    Default::default()
                )
                .is_ok()
            );
        } else {
            let text = mxc_riscv32::compile(
                &module,
                &mxc_riscv32::Options {
                    costs,
                    stress: None,
                    verify: true,
                },
            );
            let program = assemble(&[("floats.s", &text)], Model::Ravel, Mode::Strict).unwrap();
            assert_eq!(
                simulate(&program, input, &mut output, Settings::new(Room::RAVEL))
                    .exit
                    .unwrap(),
                0
            );
        }
        let lines: Vec<String> = String::from_utf8(output)
            .unwrap()
            .lines()
            .map(str::to_owned)
            .collect();
        assert_eq!(lines.len(), count);
        lines
    })
}

/// Rust leaves the bits of a NaN open.
fn same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan()
}

#[test]
fn operations_are_exact() {
    use FloatOp::*;
    const OPS: [FloatOp; 11] = [Add, Sub, Mul, Div, Rem, Sqrt, Eq, Lt, Le, ToInt, FromInt];
    let pairs = pairs(20_000);
    let module = Harness::build(pairs.len(), |harness| {
        let floats = [harness.read(), harness.read()];
        let low = [harness.builder.float_op(Low, &floats[..1])];
        for op in OPS {
            let result = harness.builder.float_op(
                op,
                if op == FromInt {
                    &low
                } else {
                    &floats[..op.signature().0.len()]
                },
            );
            harness.print(result);
        }
    });
    for lines in outputs(&module, &encode(pairs.as_flattened()), pairs.len()) {
        for (&[a, b], line) in pairs.iter().zip(lines) {
            let ints = [(a == b).into(), (a < b).into(), (a <= b).into(), a as i32];
            let ints = ints.map(|n| f64::from_bits((n as u32).into()));
            let expected = [
                &[a + b, a - b, a * b, a / b, a % b, a.sqrt()][..],
                &ints,
                &[(a.to_bits() as i32).into()],
            ];
            for ((op, expected), actual) in OPS.iter().zip(expected.concat()).zip(decode(&line)) {
                assert!(
                    same(expected, actual),
                    "{op:?} of {a:e} and {b:e} is {expected:e}, not {actual:e}"
                );
            }
        }
    }
}

#[test]
fn powers_are_within_one_ulp_and_the_same_everywhere() {
    let mut rng = Rng::with_seed(2);
    let mut pairs = pairs(200);
    for _ in 0..1000 {
        let x = [
            number(&mut rng).abs(),
            0.5 + rng.f64(),
            1.0 + rng.f64() / 1e9,
        ][rng.usize(..3)];
        pairs.push([x, (rng.f64() - 0.5) * 1500.0 / x.ln()]);
    }
    let whole = (-12..=12).flat_map(|x| (0..=14).map(move |y| [f64::from(x), f64::from(y)]));
    let first_whole = pairs.len();
    pairs.extend(whole);
    let module = Harness::build(pairs.len(), |harness| {
        let operands = [harness.read(), harness.read()];
        let result = harness.call("rt.power", &operands, Type::F64);
        harness.print(result);
    });
    let [on_vm, plain, optimized] = outputs(&module, &encode(pairs.as_flattened()), pairs.len());
    for (index, &[x, y]) in pairs.iter().enumerate() {
        let expected = x.powf(y);
        let actual = decode(&on_vm[index])[0];
        let is_near = index < first_whole && expected.to_bits().abs_diff(actual.to_bits()) <= 1;
        assert!(
            is_near || same(expected, actual),
            "{x:e} to the {y:e} is {expected:e}, not {actual:e}"
        );
        assert!(
            [&plain, &optimized]
                .iter()
                .all(|lines| same(decode(&lines[index])[0], actual)),
            "{x:e} to the {y:e}"
        );
    }
}

#[test]
fn printing_rounds_correctly() {
    let mut rng = Rng::with_seed(3);
    let ties = [0.5, 1234565.0, 1234575.0, 999999.5, 0.0001, 0.00001, 1e23];
    let numbers: Vec<f64> = edges()
        .chain(ties)
        .chain((0..250).map(|_| number(&mut rng)))
        .filter(|x| x.is_finite())
        .collect();
    let module = Harness::build(numbers.len(), |harness| {
        let x = harness.read();
        for precision in [6, 17] {
            let args = [
                x,
                harness.builder.int(precision),
                harness.builder.int(b'e'.into()),
            ];
            harness
                .builder
                .call(harness.module.func_named("rt.printGeneral"), &args, &[]);
            harness
                .builder
                .emit(Op::Print(harness.module.tables.format(" ")), &[], &[]);
        }
    });
    let trim = |text: &str| text.trim_end_matches('0').trim_end_matches('.').to_owned();
    let general = |x: f64, precision: i32| {
        let scientific = format!("{x:.0$e}", precision as usize - 1);
        let (digits, exponent) = scientific.split_once('e').unwrap();
        match exponent.parse::<i32>().unwrap() {
            exponent if exponent < -4 || exponent >= precision => {
                format!("{}e{exponent:+03}", trim(digits))
            }
            exponent if exponent == precision - 1 => format!("{x:.0}"),
            exponent => trim(&format!("{x:.0$}", (precision - 1 - exponent) as usize)),
        }
    };
    for lines in outputs(&module, &encode(&numbers), numbers.len()) {
        for (&x, line) in numbers.iter().zip(lines) {
            assert_eq!(line, format!("{} {} ", general(x, 6), general(x, 17)));
        }
    }
}

#[test]
fn reading_rounds_correctly() {
    let mut rng = Rng::with_seed(4);
    let listed = "0 -0.0 +1 0.1 1e23 2.5E-3 1e309 1e-400 1e99999999999 0e99999999999 1e-99999999999 0.000123 007.50 \
        9007199254740993 9007199254740995 2.4703282292062327e-324 2.4703282292062328e-324 1.797693134862315807e308 \
        1.797693134862315808e308 2.2250738585072011e-308";
    let mut words: Vec<String> = listed.split_whitespace().map(str::to_owned).collect();
    words.push(format!("9007199254740993.{}1", "0".repeat(1000)));
    for _ in 0..100 {
        let x = number(&mut rng);
        let tie = u128::from(rng.u64(1 << 53..1 << 54) | 1) << rng.u32(..70);
        if x.is_finite() {
            words.push(format!("{x:.0$e}", rng.usize(..25)));
        }
        words.push((tie + rng.u128(..3) - 1).to_string());
    }
    let module = Harness::build(words.len(), |harness| {
        let word = harness.call("rt.takeWord", &[], Type::I32);
        let result = harness.call("rt.floatOfWord", &[word], Type::F64);
        harness.print(result);
    });
    for lines in outputs(&module, &words.join("\n"), words.len()) {
        for (word, line) in words.iter().zip(lines) {
            assert!(
                same(decode(&line)[0], word.parse().unwrap()),
                "{word} is not {:e}",
                decode(&line)[0]
            );
        }
    }
}
