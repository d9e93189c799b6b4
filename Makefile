# The online judge runs `make`, and then carries bin/ away alone. See docs/grading.md.

# A grader's shell may not have read the profile that rustup edits.
export PATH := $(PATH):$(or $(CARGO_HOME),$(HOME)/.cargo)/bin

# cargo knows what is out of date, so the recipe always runs.
.PHONY: all clean

all:
	env MXC_BUILT_IN_EDITION=2024 cargo build --locked --profile online-judge --target-dir target
	mkdir -p bin
	cp -f target/online-judge/mxc bin/mxc

clean:
	rm -rf bin target/online-judge
