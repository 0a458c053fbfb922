//! Sets `fuzzing` as `cargo fuzz` does, so that Clippy sees the same code.

fn main() {
    println!("cargo::rustc-cfg=fuzzing");
}
