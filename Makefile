.PHONY: build test lint

build:
	@scripts/install-packages build
	cargo build --release --locked

# Tests marked #[ignore] read real files from the folder that NITWISE_CORPUS names.
test:
	@scripts/install-packages build test
	cargo test --workspace --locked -- $(if $(NITWISE_CORPUS),--include-ignored)

lint:
	@scripts/install-packages build
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
