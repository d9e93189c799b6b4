#!/usr/bin/env bash
# Checks the Mx* program on standard input, by the 2022 edition unless MX_EDITION says otherwise.
set -euo pipefail
root="$(dirname "${BASH_SOURCE[0]}")"
mxc="${MXC:-$root/target/release/mxc}"
edition="${MX_EDITION-2022}"
[[ -n "${MXC:-}" || -x "$mxc" ]] || bash "$root/build.bash" </dev/null
exec "$mxc" -fsyntax-only ${edition:+"--edition=$edition"} -
