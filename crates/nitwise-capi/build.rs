//! Gives the shared library the name that it is installed under. `nitwise-core` uses this too.

fn main() {
    println!("cargo::rerun-if-changed=../nitwise-capi/build.rs");
    println!("cargo::rustc-check-cfg=cfg(feature, values(\"client\"))");
    let name = if env!("CARGO_PKG_NAME") == "nitwise-core" { "nitwise-core" } else { "nitwise" };
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // The shared thread pool outlives `dlclose`, so its code must stay mapped.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,lib{name}.so.0,-z,nodelete");
    }
}
