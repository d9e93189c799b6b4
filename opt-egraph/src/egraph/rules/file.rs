//! Rule files, which `docs/rules.md` describes. They are a stored format: every later release must read them.
//!
//! ```text
//! version 1
//! ; A comment.
//! halve-sum: (shr (add ?x ?x) 1) => ?x if (le 0 ?x)
//! late times-three: (mul ?x 3) => (add (shl ?x 1) ?x)
//! ```

use std::ops::Range;

use super::Rule;
use super::parse::{self, Token, Tokens, is_constant_leaf, is_name};
use crate::egraph::term::Term;

/// The newest version of the format that this release reads. A file that names none has version 1.
const VERSION: u32 = 1;
const MAX_RULES: usize = 1000;
/// Reading stops after this many errors.
const MAX_ERRORS: usize = 100;

/// The names that rules and passes had when the format was fixed. No name is ever added, since a file that is valid
/// today would then be refused.
const RESERVED_NAMES: &str = include_str!("reserved_names.txt");

/// What a file holds. Its rules have not been [checked](super::check) yet.
#[derive(Debug, Default)]
pub struct RuleFile {
    pub entries: Vec<Entry>,
    /// A line with an error has no entry.
    pub errors: Vec<Problem>,
    pub warnings: Vec<Problem>,
}

#[derive(Debug)]
pub struct Entry {
    pub rule: Rule,
    /// Where its name stands, in bytes.
    pub span: Range<usize>,
}

/// A diagnostic, for the caller to draw.
#[derive(Debug)]
pub struct Problem {
    /// In bytes.
    pub span: Range<usize>,
    pub title: String,
    pub hint: Option<String>,
}

impl Problem {
    pub(super) fn new(span: Range<usize>, title: impl Into<String>) -> Problem {
        Problem {
            span,
            title: title.into(),
            hint: None,
        }
    }

    pub(super) fn hint(self, hint: impl Into<String>) -> Problem {
        Problem {
            hint: Some(hint.into()),
            ..self
        }
    }
}

/// Whether a file's rules will run together with the compiler's own, and so need names that differ from those.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuiltIn {
    Used,
    Unused,
}

/// Reads a file whose lines end with `\n`.
pub fn read(text: &str, built_in: BuiltIn) -> RuleFile {
    let mut file = RuleFile::default();
    let mut lines = lines(text).peekable();
    if let Some(line) = lines.next_if(|line| is_version_line(line.text))
        && let Err(problem) = read_version(line)
    {
        // The rest may be in a syntax that this release does not know.
        file.errors.push(problem);
        return file;
    }
    for line in lines {
        if file.entries.len() == MAX_RULES {
            let title = format!("the file has more than {MAX_RULES} rules");
            file.errors
                .push(Problem::new(line.tokens().peek().span(), title));
            break;
        }
        if let Err(problem) = file.read_rule(line, built_in) {
            file.errors.push(problem);
        }
        if file.errors.len() == MAX_ERRORS {
            break;
        }
    }
    file
}

/// The text of a file that holds these rules.
pub fn write(rules: &[Rule]) -> String {
    let mut text = format!("version {VERSION}\n");
    for rule in rules {
        text += &format!("{rule}\n");
    }
    text
}

/// A line without its comment.
#[derive(Clone, Copy)]
struct Line<'t> {
    text: &'t str,
    offset: usize,
}

impl<'t> Line<'t> {
    fn tokens(self) -> Tokens<'t> {
        Tokens::new(self.text, self.offset)
    }
}

/// The lines that hold more than white space and a comment.
fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let all = text.split('\n').map(|line| Line {
        text: line.split(';').next().unwrap_or(line).trim_end(),
        offset: line.as_ptr().addr() - text.as_ptr().addr(),
    });
    all.filter(|line| !line.text.is_empty())
}

/// A rule may be called `version` too, but a colon follows its name.
fn is_version_line(text: &str) -> bool {
    let mut tokens = Tokens::new(text, 0);
    let keyword = tokens.take();
    keyword.text == "version" && tokens.peek().text != ":"
}

fn read_version(line: Line) -> Result<(), Problem> {
    let mut tokens = line.tokens();
    tokens.expect("version")?;
    let number = tokens.take();
    match number.text.parse::<u32>() {
        Ok(1..=VERSION) if tokens.is_at_end() => Ok(()),
        Ok(1..=VERSION) => Err(tokens.peek().unexpected("the end of the line")),
        Ok(0) | Err(_) => Err(number.unexpected("the number of a version, such as 1")),
        Ok(version) => {
            let title =
                format!("the file has version {version} of the rule format, which is too new");
            let hint = format!("this `mxc` reads up to version {VERSION}; use a later release");
            Err(Problem::new(number.span(), title).hint(hint))
        }
    }
}

impl RuleFile {
    fn read_rule(&mut self, line: Line, built_in: BuiltIn) -> Result<(), Problem> {
        let mut tokens = line.tokens();
        let mut name = tokens.take();
        if name.text.starts_with(['#', '/']) {
            return Err(Problem::new(name.span(), "a comment starts with `;`"));
        }
        refuse_stray_character(line)?;
        if is_version_line(line.text) {
            return Err(Problem::new(
                name.span(),
                "the version must come before all else",
            ));
        }
        let is_late = name.text == "late" && tokens.peek().text != ":";
        if is_late {
            name = tokens.take();
        }
        let form = "a rule reads `name: PATTERN => RESULT`, on one line";
        if !is_name(name.text) {
            let hint =
                format!("{form}, and its name has up to 64 letters, digits, `-`, `_` and `.`");
            return Err(name.unexpected("a rule's name").hint(hint));
        }
        tokens.expect(":").map_err(|problem| problem.hint(form))?;
        self.check_name(name, built_in)?;

        // The reports hold a rule's name for as long as they like, so it is interned.
        let interned = egg::Symbol::from(name.text).as_str();
        let rule = parse::rule(interned, is_late, &mut tokens)?;
        if let Some(term) = misplaced_constant(&rule) {
            let title = format!("`{}` will hardly ever match", term.spell(&rule.variables));
            let hint = "write the constant last, where the e-graph keeps it";
            self.warnings
                .push(Problem::new(name.span(), title).hint(hint));
        }
        self.entries.push(Entry {
            rule,
            span: name.span(),
        });
        Ok(())
    }

    fn check_name(&mut self, name: Token, built_in: BuiltIn) -> Result<(), Problem> {
        let (span, name) = (name.span(), name.text);
        if self.entries.iter().any(|entry| entry.rule.name == name) {
            return Err(Problem::new(
                span,
                format!("there is already a rule `{name}` in this file"),
            ));
        }
        if built_in == BuiltIn::Unused {
            return Ok(());
        }
        let clash = Problem::new(
            span,
            format!("`{name}` is the name of a built-in rule or pass"),
        );
        if RESERVED_NAMES
            .split_whitespace()
            .any(|reserved| reserved == name)
        {
            return Err(clash.hint("give the rule another name"));
        }
        if crate::rule_names().contains(&name) || crate::pass_names().contains(&name) {
            self.warnings
                .push(clash.hint("the reports and `--disable` cannot tell the two apart"));
        }
        Ok(())
    }
}

/// Outside comments a file is ASCII. Anything else may be invisible, or look like what was meant, so it is named.
fn refuse_stray_character(line: Line) -> Result<(), Problem> {
    let is_stray = |c: char| !c.is_ascii_graphic() && !c.is_ascii_whitespace();
    let Some((index, c)) = line.text.char_indices().find(|&(_, c)| is_stray(c)) else {
        return Ok(());
    };
    let start = line.offset + index;
    let title = format!("unexpected character U+{:04X}", u32::from(c));
    Err(Problem::new(start..start + c.len_utf8(), title)
        .hint("outside comments, a rule file is plain ASCII"))
}

/// A commutative operation in the pattern that has its constant first, unless the rule is there to move that constant.
fn misplaced_constant(rule: &Rule) -> Option<&Term> {
    let is_constant = |term: &Term| is_constant_leaf(term, &rule.variables);
    rule.pattern.subterms().into_iter().find(|term| {
        let Term::Binary(op, operands) = term else {
            return false;
        };
        let [a, b] = &**operands;
        let is_misplaced = op.is_commutative() && is_constant(a) && !is_constant(b);
        is_misplaced && rule.result != Term::binary(*op, b.clone(), a.clone())
    })
}
