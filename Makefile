.PHONY: build demo package ffmpeg gstreamer wheel test test-release test-dma-buf test-kms lint bench

# As it was typed: make would expand a $ in a file's name.
export override INPUT := $(value INPUT)

build:
	@scripts/install-packages build
	cargo build --release --locked

# Only the command, without the GPU, the viewer, streaming and scanout.
demo:
	@scripts/install-packages build
	cargo build --release --locked -p nitwise-cli --no-default-features
	@scripts/demo

package: build gstreamer
	@scripts/package

# target/ffmpeg/ffmpeg, with the filter. CONFIGURE holds more options for FFmpeg's configure.
ffmpeg:
	@integrations/ffmpeg/build target/ffmpeg $(CONFIGURE)

gstreamer:
	@integrations/gstreamer/build target/gstreamer

wheel:
	python3 -m pip wheel --no-deps --wheel-dir target/wheels .

# Tests marked #[ignore] read real files from the folder that NITWISE_CORPUS names.
test:
	@scripts/install-packages build test
	cargo test --workspace --locked -- $(if $(NITWISE_CORPUS),--include-ignored --skip with_new_driver --skip in_vm::)
	compat/check.py quick $(or $(CARGO_TARGET_DIR),target)/debug

test-dma-buf:
	@scripts/install-packages build test
	@scripts/test-dma-buf

test-kms:
	@scripts/install-packages build test kms
	@scripts/kms/test

.PHONY: test-compositors
test-compositors:
	@scripts/install-packages build test release
	@scripts/test-compositors

test-release:
	@scripts/test-release

lint:
	@scripts/install-packages build lint
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	cargo clippy -p nitwise-capi -p nitwise-cli --no-default-features --locked -- -D warnings
	scripts/import_cycles.py crates/*/src
	@test -x target/lint/bin/mypy || { python3 -m venv target/lint && target/lint/bin/pip install -q ruff mypy numpy; }
	target/lint/bin/ruff check --no-cache --line-length 100 bench compat integrations scripts
	target/lint/bin/ruff format --no-cache --line-length 100 --check bench compat integrations scripts
	target/lint/bin/mypy --strict --ignore-missing-imports --cache-dir target/lint/cache bench compat integrations/python scripts

bench:
	@bench/convert
