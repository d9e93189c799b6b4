#!/usr/bin/env bash
# Builds the compiler where the other grading scripts look for it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"
# A grader's shell may not have read the profile that rustup edits.
PATH="$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin"
cargo build --release --locked --target-dir target
