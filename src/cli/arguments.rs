//! The options of `mxc` itself.

use std::num::NonZeroU32;
use std::path::PathBuf;

use argh::FromArgs;
use mxc::{Debugging, Edition, Emit, ErrorFormat, Language, Level, Options, Target, Tune};
use mxc_opt::PassList;

use super::complain;
use super::report::{Format, Request};

/// Compile Mx* (.mx), Pascal (.pas), qwq (.qwq) or Moonlight (.mol), and run it on the VM or print RV32IMA assembly.
#[derive(FromArgs)]
#[argh(
    help_triggers("-h", "--help"),
    usage = "[OPTIONS] [FILE]",
    example = "mxc prog.mx                           compile and run
mxc -o prog.mxb prog.mx               write bytecode, which `mxc prog.mxb` runs
mxc --target=rv32 -o prog.s prog.mx   write assembly
mxc --target=rv32 --run prog.mx       simulate it and count the cycles
mxc -O2 --report prog.mx              say what the optimizer did
mxc --emit=quads prog.pas             list a Pascal program's quadruples
mxc -fsyntax-only < prog.mx           only check it",
    note = "`mxc sim` simulates assembly, `mxc judge` runs test cases and `mxc fuzz` tests the compiler.
`mxc egraph` shows the e-graph at work on an expression. Each has a --help.
The exit status is the program's own, or 1 for a compile error, 2 for wrong usage, 70 for a run-time fault."
)]
pub struct Arguments {
    /// source or bytecode; `-`, or none with a pipe, is standard input
    #[argh(positional)]
    pub file: Option<PathBuf>,
    /// write the bytecode, assembly or listing to this file
    #[argh(option, short = 'o')]
    pub output: Option<PathBuf>,
    /// vm (default) or rv32
    #[argh(option)]
    pub target: Option<Target>,
    /// the same as --target=rv32
    #[argh(switch, short = 'S')]
    pub assembly: bool,
    /// level 0, 1 or 2 (default 1 for vm, 2 for rv32)
    #[argh(option, short = 'O')]
    opt_level: Option<Level>,
    /// the language: mx, pascal, qwq or moonlight (default: by the extension, else mx)
    #[argh(option)]
    lang: Option<Language>,
    /// accept only the Mx* of 2022 or of 2024
    #[argh(option)]
    edition: Option<Edition>,
    /// make the code for ravel (default) or reimu
    #[argh(option)]
    pub tune: Option<Tune>,
    /// report run-time faults (default, except for Mx* on rv32)
    #[argh(switch)]
    checks: bool,
    /// leave run-time faults undefined
    #[argh(switch)]
    no_checks: bool,
    /// only check the program; also -fsyntax-only
    #[argh(switch)]
    syntax_only: bool,
    /// print tokens, ast, quads, symbols, ir, asm or bytecode, and do not run; -t is --emit=ast
    #[argh(option)]
    pub emit: Option<Emit>,
    /// end a Pascal program by printing its variables
    #[argh(switch)]
    globals: bool,
    /// with --target=rv32: simulate the assembly
    #[argh(switch)]
    pub run: bool,
    /// with --target=rv32: simulate, and show where the cycles go
    #[argh(switch)]
    pub profile: bool,
    /// say what the optimizer did: --report, --report=json or --report=html
    #[argh(option, arg_name = "format")]
    report: Option<Format>,
    /// write the report to this file, not to standard error
    #[argh(option)]
    report_file: Option<PathBuf>,
    /// report on this function only
    #[argh(option)]
    report_function: Option<String>,
    /// report on this pass only
    #[argh(option)]
    report_pass: Option<String>,
    /// read the program's standard input from this file
    #[argh(option)]
    pub input: Option<PathBuf>,
    /// stop the program after about this many instructions
    #[argh(option)]
    pub max_steps: Option<u64>,
    /// the most heap and stack on the VM, like 64M (default 1G)
    #[argh(option, from_str_fn(byte_count))]
    pub max_memory: Option<u64>,
    /// text (default) or json
    #[argh(option, long = "error-format", default = "false", from_str_fn(is_json))]
    pub json_errors: bool,
    /// add the rewrite rules in this file, after checking them
    #[argh(option, arg_name = "file")]
    pub rules: Option<PathBuf>,
    /// print the version
    #[argh(switch, short = 'V')]
    pub version: bool,
    /// unstable: run only these passes, separated by commas
    #[argh(option)]
    passes: Option<PassList>,
    /// unstable: leave out these passes and rules, separated by commas
    #[argh(option)]
    disable: Vec<String>,
    /// unstable: make only this many optional transformations
    #[argh(option)]
    stop_after: Option<u64>,
    /// unstable: make heuristics choose badly, by this seed
    #[argh(option)]
    stress: Option<u64>,
    /// unstable: collect garbage at every so many allocations
    #[argh(option)]
    collect_every: Option<NonZeroU32>,
    /// unstable: verify the IR after each pass
    #[argh(switch)]
    verify: bool,
    /// unstable: print the IR after this pass, or `all`
    #[argh(option)]
    print_after: Option<String>,
}

impl Arguments {
    /// The compiler's options, unless the arguments contradict one another.
    pub fn options(&self) -> Result<Options, String> {
        let rv32 = self.target == Some(Target::Rv32);
        let simulates = self.run || self.profile;
        let only_text = self.emit.is_some() || self.syntax_only;
        let runs = if rv32 {
            simulates
        } else {
            !only_text && self.output.is_none()
        };
        let writes = self.output.is_some();
        let has_limit = self.max_steps.is_some() || self.max_memory.is_some();
        if self.checks && self.no_checks {
            return Err("--checks and --no-checks contradict each other".into());
        }
        if self.passes.is_some() && self.opt_level.is_some() {
            return Err("--passes and -O contradict each other".into());
        }
        if self.syntax_only && (self.emit.is_some() || writes) {
            return Err("-fsyntax-only writes nothing".into());
        }
        if self.assembly && !rv32 {
            return Err("-S and --target=vm contradict each other".into());
        }
        if self.emit == Some(Emit::Asm) && self.target == Some(Target::Vm) {
            return Err("--emit=asm is for --target=rv32".into());
        }
        if self.emit == Some(Emit::Bytecode) && rv32 {
            return Err("--emit=bytecode is for --target=vm".into());
        }
        if simulates && (only_text || writes) {
            return Err("--run and --profile go with neither -o, --emit nor -fsyntax-only".into());
        }
        if self.profile && !rv32 {
            return Err("--profile needs --target=rv32".into());
        }
        if self.max_memory.is_some() && rv32 {
            return Err("--max-memory is for --target=vm".into());
        }
        if !runs && self.input.is_some() {
            return Err("--input is for a program that is run".into());
        }
        if !runs && has_limit {
            return Err("the limits are for a program that is run".into());
        }
        let mut options = Options::default();
        options.language = self.lang;
        options.edition = self.edition.or(built_in_edition()?);
        options.target = self.target;
        options.level = self.opt_level;
        options.tune = self.tune;
        options.checks = (self.checks || self.no_checks).then_some(self.checks);
        options.emit = if self.syntax_only {
            Some(Emit::Nothing)
        } else {
            self.emit
        };
        options.globals = self.globals;
        options.debugging = self.debugging();
        Ok(options)
    }

    /// Any of the report's options asks for one. Its format then goes by the file's extension.
    pub fn report(&self) -> Result<Option<Request>, String> {
        let file = self.report_file.clone();
        let function = self.report_function.clone();
        let pass = self
            .report_pass
            .as_deref()
            .map(|name| mxc_opt::current_name(name).to_owned());
        let passes = [mxc_opt::pass_names(), vec![mxc_riscv32::ALLOCATOR]].concat();
        if let Some(name) = pass.as_deref().filter(|name| !passes.contains(name)) {
            return Err(format!(
                "there is no pass `{name}`; the passes are: {}",
                passes.join(", ")
            ));
        }
        let is_asked =
            self.report.is_some() || file.is_some() || function.is_some() || pass.is_some();
        let by_extension = file.as_ref().and_then(|file| {
            file.extension()?
                .to_str()?
                .to_ascii_lowercase()
                .parse()
                .ok()
        });
        let format = self.report.or(by_extension).unwrap_or(Format::Text);
        Ok(is_asked.then_some(Request {
            format,
            file,
            function,
            pass,
        }))
    }

    pub fn error_format(&self) -> ErrorFormat {
        if self.json_errors {
            ErrorFormat::Json
        } else {
            ErrorFormat::Colored
        }
    }

    fn debugging(&self) -> Debugging {
        let disabled: Vec<String> = self
            .disable
            .iter()
            .flat_map(|list| list.split(','))
            .map(str::to_owned)
            .collect();
        Debugging {
            passes: self.passes.clone(),
            extra_rules: Vec::new(),
            disabled,
            stop_after: self.stop_after,
            stress: self.stress,
            verify: self.verify,
            print_after: self.print_after.clone(),
            watch: None,
            records_claims: false,
            collect_every: self.collect_every,
        }
    }
}

/// Fails if `--disable` names something that is neither a pass, a built-in rule nor one of the user's rules.
pub fn check_disabled(debugging: &Debugging) -> Result<(), String> {
    for name in &debugging.disabled {
        let is_known = mxc_opt::pass_names().contains(&mxc_opt::current_name(name))
            || mxc_opt::rule_names().contains(&name.as_str())
            || debugging.extra_rules.iter().any(|rule| rule.name == name);
        if !is_known && mxc_opt::is_removed_rule(name) {
            complain(&format!(
                "warning: `--disable={name}` has no effect: the normal forms have replaced that rule\n"
            ));
        } else if !is_known {
            return Err(format!(
                "there is no pass or rule `{name}`; the passes are: {}",
                mxc_opt::pass_names().join(", ")
            ));
        }
    }
    Ok(())
}

/// The online judge passes no edition, so the `Makefile` builds one in.
fn built_in_edition() -> Result<Option<Edition>, String> {
    option_env!("MXC_BUILT_IN_EDITION")
        .map(str::parse)
        .transpose()
}

fn is_json(text: &str) -> Result<bool, String> {
    if matches!(text, "text" | "json") {
        Ok(text == "json")
    } else {
        Err("expected one of: text, json".to_owned())
    }
}

pub fn byte_count(text: &str) -> Result<u64, String> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = match text[digits.len()..].to_ascii_uppercase().as_str() {
        "" | "B" => Some(1),
        "K" | "KB" | "KIB" => Some(1 << 10),
        "M" | "MB" | "MIB" => Some(1 << 20),
        "G" | "GB" | "GIB" => Some(1 << 30),
        _ => None,
    };
    let bytes = digits
        .parse::<u64>()
        .ok()
        .zip(unit)
        .and_then(|(count, unit)| count.checked_mul(unit));
    bytes.ok_or_else(|| "expected a number of bytes, or a size like 64M".to_owned())
}
