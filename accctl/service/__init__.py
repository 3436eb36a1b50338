"""The daemon and its client. docs/wire.md is the contract between them."""
