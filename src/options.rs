//! What can be asked of the compiler.

use std::ffi::OsStr;
use std::num::NonZeroU32;
use std::path::Path;
use std::str::FromStr;

use mxc_frontend::{Goal, Listing};
use mxc_ir::Costs;
use mxc_runtime::Platform;

/// Start from `Options::default()`, which checks and compiles for the VM.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// By default the one that the file's extension names, or else Mx*.
    pub language: Option<Language>,
    /// By default the features of every edition are accepted.
    pub edition: Option<Edition>,
    /// By default the VM, unless assembly is asked for.
    pub target: Option<Target>,
    /// By default `O2` for RV32 and `O1` for the VM.
    pub level: Option<Level>,
    /// By default ravel.
    pub tune: Option<Tune>,
    /// Whether the program reports its faults. By default it does, except for Mx* on RV32.
    pub checks: Option<bool>,
    /// Text to produce in place of the target's usual output.
    pub emit: Option<Emit>,
    /// Whether a Pascal program ends by printing its variables.
    pub globals: bool,
    #[doc(hidden)]
    pub debugging: Debugging,
}

/// Switches for debugging the compiler. They may change in any release.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Debugging {
    /// Passes to run in place of the level's.
    pub passes: Option<mxc_opt::PassList>,
    /// Rules to use beside the built-in ones. They are trusted: the command line checks them first.
    pub extra_rules: Vec<mxc_opt::rules::Rule>,
    /// Passes and rules to leave out.
    pub disabled: Vec<String>,
    pub stop_after: Option<u64>,
    pub stress: Option<u64>,
    /// Collects garbage at every so many allocations, in any language.
    pub collect_every: Option<NonZeroU32>,
    pub verify: bool,
    pub print_after: Option<String>,
    /// Keeps an account of one function's e-graphs.
    pub watch: Option<mxc_opt::workbench::Watch>,
    /// Records a claim for each expression that the e-graph replaces.
    pub records_claims: bool,
}

/// Declares an option's values with their spellings on the command line.
macro_rules! choices {
    ($($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident $text:literal,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name { $($(#[$variant_doc])* $variant,)* }

        impl $name {
            const ALL: &[($name, &str)] = &[$(($name::$variant, $text),)*];
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<$name, String> {
                let found = $name::ALL.iter().find(|choice| choice.1 == text).map(|choice| choice.0);
                found.ok_or_else(|| format!("expected one of: {}", [$($text),*].join(", ")))
            }
        }
    )*};
}

choices! {
    Language {
        Mx "mx",
        Moonlight "moonlight",
        Pascal "pascal",
        Qwq "qwq",
        /// The compiler's own IR, for debugging it. The text may change in any release.
        #[doc(hidden)]
        Ir "ir",
    }
    /// A year of the Mx* course.
    Edition {
        E2022 "2022",
        E2024 "2024",
    }
    Target {
        Vm "vm",
        Rv32 "rv32",
    }
    /// How hard to optimize.
    Level {
        O0 "0",
        O1 "1",
        O2 "2",
    }
    /// The simulator whose prices and libc RV32 code is made for.
    Tune {
        Ravel "ravel",
        Reimu "reimu",
    }
    Emit {
        /// Only checks the program, and yields an empty text.
        Nothing "nothing",
        Tokens "tokens",
        Ast "ast",
        /// Pascal's quadruples.
        Quads "quads",
        /// Pascal's symbol table.
        Symbols "symbols",
        /// The IR after optimizing.
        Ir "ir",
        /// Implies [`Target::Rv32`].
        Asm "asm",
        /// A disassembly. Implies [`Target::Vm`].
        Bytecode "bytecode",
    }
}

impl Language {
    /// `None` for IR text, which needs none.
    pub(crate) fn front_end(self) -> Option<&'static mxc_frontend::Language> {
        Some(match self {
            Language::Mx => &mxc_mx::LANGUAGE,
            Language::Moonlight => &mxc_moonlight::LANGUAGE,
            Language::Pascal => &mxc_pascal::LANGUAGE,
            Language::Qwq => &mxc_qwq::LANGUAGE,
            Language::Ir => return None,
        })
    }

    fn extension(self) -> &'static str {
        self.front_end()
            .map_or("ir", |front_end| front_end.extension)
    }

    fn of_extension(extension: &OsStr) -> Option<Language> {
        let mut languages = Language::ALL.iter().map(|choice| choice.0);
        languages.find(|language| extension.eq_ignore_ascii_case(language.extension()))
    }
}

impl Edition {
    pub(crate) fn of_front_end(self) -> mxc_frontend::Edition {
        match self {
            Edition::E2022 => mxc_frontend::Edition::E2022,
            Edition::E2024 => mxc_frontend::Edition::E2024,
        }
    }
}

impl Options {
    /// Fails if the options ask for what the language of this file does not have.
    #[doc(hidden)]
    pub fn suit(&self, name: &str) -> Result<(), String> {
        let language = self.language_of(name).unwrap_or(Language::Mx);
        if self.globals && language != Language::Pascal {
            return Err("only a Pascal program can print its globals".to_owned());
        }
        let Some(mxc_frontend::Language { name, listings, .. }) = language.front_end() else {
            return self.suit_ir();
        };
        if matches!(self.goal(), Goal::Listing(listing) if !listings.contains(&listing)) {
            let own: Vec<String> = listings
                .iter()
                .map(|listing| format!("{listing:?}").to_lowercase())
                .collect();
            return Err(format!(
                "the language `{name}` has no such listing; it has {}, ir, asm and bytecode",
                own.join(", ")
            ));
        }
        Ok(())
    }

    fn suit_ir(&self) -> Result<(), String> {
        if matches!(self.goal(), Goal::Listing(_)) {
            return Err("IR text has no such listing; it has ir, asm and bytecode".to_owned());
        }
        if self.checks.is_some() {
            return Err("IR text says itself whether it has checks, by `option checks`".to_owned());
        }
        Ok(())
    }

    /// Whether the code for this file reports its own run-time faults. IR text has all the checks that it can get.
    #[doc(hidden)]
    pub fn has_checks(&self, name: &str) -> bool {
        let Some(language) = self.language_of(name).unwrap_or(Language::Mx).front_end() else {
            return true;
        };
        self.checks
            .unwrap_or(self.effective_target() == Target::Vm || language.checked_by_default)
    }

    pub(crate) fn language_of(&self, name: &str) -> Option<Language> {
        self.language
            .or_else(|| Language::of_extension(Path::new(name).extension()?))
    }

    pub(crate) fn goal(&self) -> Goal {
        match self.emit {
            Some(Emit::Nothing) => Goal::Check,
            Some(Emit::Tokens) => Goal::Listing(Listing::Tokens),
            Some(Emit::Ast) => Goal::Listing(Listing::Ast),
            Some(Emit::Quads) => Goal::Listing(Listing::Quads),
            Some(Emit::Symbols) => Goal::Listing(Listing::Symbols),
            Some(Emit::Ir | Emit::Asm | Emit::Bytecode) | None => Goal::Module,
        }
    }

    pub(crate) fn effective_target(&self) -> Target {
        match self.emit {
            Some(Emit::Asm) => Target::Rv32,
            Some(Emit::Bytecode) => Target::Vm,
            _ => self.target.unwrap_or(Target::Vm),
        }
    }

    pub(crate) fn platform(&self) -> Platform {
        match (self.effective_target(), self.tune) {
            (Target::Vm, _) => Platform::Vm,
            (Target::Rv32, Some(Tune::Ravel) | None) => Platform::Ravel,
            (Target::Rv32, Some(Tune::Reimu)) => Platform::Reimu,
        }
    }

    fn costs(&self) -> Costs {
        match self.platform() {
            Platform::Vm => mxc_vm::COSTS,
            Platform::Ravel => mxc_riscv32::RAVEL,
            Platform::Reimu => mxc_riscv32::REIMU,
        }
    }

    pub(crate) fn of_optimizer(&self) -> mxc_opt::Options {
        let level = match (self.level, self.effective_target()) {
            _ if self.debugging.passes.is_some() => mxc_opt::Level::O2,
            (Some(Level::O0), _) => mxc_opt::Level::O0,
            (Some(Level::O1), _) | (None, Target::Vm) => mxc_opt::Level::O1,
            (Some(Level::O2), _) | (None, Target::Rv32) => mxc_opt::Level::O2,
        };
        let Debugging {
            passes,
            extra_rules,
            disabled,
            stop_after,
            stress,
            verify,
            print_after,
            watch,
            records_claims,
            collect_every: _,
        } = self.debugging.clone();
        mxc_opt::Options {
            level,
            costs: self.costs(),
            passes,
            extra_rules,
            disabled,
            stop_after,
            stress,
            verify,
            print_after,
            watch,
            records_claims,
        }
    }

    pub(crate) fn of_rv32(&self) -> mxc_riscv32::Options {
        mxc_riscv32::Options {
            costs: self.costs(),
            stress: self.debugging.stress,
            verify: self.debugging.verify,
        }
    }
}
