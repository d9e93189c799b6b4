//! One z3 process that answers many queries. Starting it takes longer than most of them do.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

/// z3 is told to print this after each answer.
const END: &str = "end-of-answer";

pub struct Z3(Child);

impl Z3 {
    pub fn start() -> Z3 {
        let mut command = Command::new("z3");
        command
            .arg("-in")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        Z3(command.spawn().expect("z3 is installed"))
    }

    /// What z3 prints for a query in SMT-LIB.
    pub fn solve(&mut self, query: &str) -> String {
        let input = self.0.stdin.as_mut().unwrap();
        let text = format!("(reset)\n{query}(echo \"{END}\")\n");
        input.write_all(text.as_bytes()).unwrap();

        let mut output = String::new();
        for line in BufReader::new(self.0.stdout.as_mut().unwrap()).lines() {
            let line = line.unwrap();
            if line.contains(END) {
                // Otherwise a malformed query would pass for a hard one.
                assert!(!output.starts_with("(error"), "{output}for\n{query}");
                return output;
            }
            output += &line;
            output.push('\n');
        }
        panic!("z3 ended on\n{query}");
    }
}

impl Drop for Z3 {
    /// Waiting closes z3's input, which ends it.
    fn drop(&mut self) {
        self.0.wait().expect("z3 was started");
    }
}
