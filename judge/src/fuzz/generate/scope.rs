//! Follows the text as it is generated, to know what later text may use.

/// A variable, or any other text that a rule has offered.
#[derive(Clone)]
pub(super) struct Entry {
    /// A type, or a label that the grammar chooses.
    pub kind: String,
    pub text: String,
    pub assignable: bool,
    /// How many braces enclose it.
    pub depth: usize,
}

#[derive(Clone, Default)]
pub(super) struct Scope {
    pub entries: Vec<Entry>,
    /// Variables whose declaration has not ended yet.
    pending: Vec<Entry>,
    pub depth: usize,
    parentheses: usize,
}

impl Scope {
    pub fn follow(&mut self, text: &str) {
        for byte in text.bytes() {
            match byte {
                b'(' => self.parentheses += 1,
                b')' => self.parentheses -= 1,
                b';' => self.entries.append(&mut self.pending),
                b'{' => {
                    self.depth += 1;
                    // Parameters come into scope here; a variable before an array literal does not.
                    self.entries.extend(
                        self.pending
                            .extract_if(.., |entry| entry.depth == self.depth),
                    );
                }
                b'}' => {
                    self.depth -= 1;
                    self.entries.retain(|entry| entry.depth <= self.depth);
                }
                _ => {}
            }
        }
    }

    /// Notes `name` as a newly declared variable if `before` ends in a type.
    pub fn notice(&mut self, before: &str, name: &str) {
        let Some(before) = before.strip_suffix(' ') else {
            return;
        };
        let ty = before
            .rsplit([' ', '(', '\n', ',', ';', '{'])
            .next()
            .unwrap_or_default();
        let base = ty.trim_end_matches("[]");
        let is_class =
            base.starts_with(char::is_uppercase) && base.chars().all(char::is_alphanumeric);
        if is_class || matches!(base, "int" | "bool" | "string") {
            // What is declared in parentheses belongs to the block that follows.
            let depth = self.depth + usize::from(self.parentheses > 0);
            self.pending.push(Entry {
                kind: ty.to_owned(),
                text: name.to_owned(),
                // By the grammar's convention, only names that start with `s` to `z` may be assigned.
                assignable: name >= "s",
                depth,
            });
        }
    }
}
