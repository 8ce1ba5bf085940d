//! Runs the real command.

mod metadata;
