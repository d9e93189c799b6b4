#!/usr/bin/env bash
# Compiles the Mx* program on standard input to output.s and builtin.s, beside this script.
set -euo pipefail
root="$(dirname "${BASH_SOURCE[0]}")"
mxc="${MXC:-$root/target/release/mxc}"
# After a failure, the grader must not find the previous program.
rm -f "$root/output.s" "$root/builtin.s"
[[ -n "${MXC:-}" || -x "$mxc" ]] || bash "$root/build.bash" </dev/null
"$mxc" --target=rv32 -O2 ${MX_EDITION:+"--edition=$MX_EDITION"} -o "$root/output.s" -
printf '# The runtime is optimized together with the program, so it is in output.s.\n\t.text\n' >"$root/builtin.s"
