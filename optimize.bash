#!/usr/bin/env bash
# The same as codegen.bash, which optimizes fully too.
exec bash "$(dirname "${BASH_SOURCE[0]}")/codegen.bash"
