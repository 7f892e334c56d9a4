//! Runs a crate's tests on every vector instruction set of the machine, and on none.
//!
//! Under `cfg(test)`, a crate dispatches on [`chosen`], and one of its tests calls [`rerun_tests`].
//! Only a library's own test program has that `cfg`, so such a crate compiles its `tests/` folder as
//! a module. To test one level: `ISOPHOTE_TEST_LEVEL=scalar cargo test --lib`.

use std::{env, process::Command, sync::LazyLock};

use fearless_simd::{Level, Simd, dispatch};

const VARIABLE: &str = "ISOPHOTE_TEST_LEVEL";

/// The machine's levels, from the lowest to the best.
fn available() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    let levels = [
        #[cfg(feature = "scalar")]
        ("scalar", Some(Level::fallback())),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        ("sse2", best.as_sse2().map(Level::Sse2)),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        ("sse4.2", best.as_sse4_2().map(Level::Sse4_2)),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        ("avx2", best.as_avx2().map(Level::Avx2)),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        ("avx512", best.as_avx512().map(Level::Avx512)),
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        ("vector", (!best.is_fallback()).then_some(best)),
    ];
    // A build for a higher baseline has no code for the levels below it.
    let is_compiled = |(_, level): &(&str, Level)| same(dispatched(*level), *level);
    levels
        .into_iter()
        .filter_map(|(name, level)| Some((name, level?)))
        .filter(is_compiled)
        .collect()
}

fn dispatched(level: Level) -> Level {
    dispatch!(level, simd => simd.level())
}

fn same(a: Level, b: Level) -> bool {
    std::mem::discriminant(&a) == std::mem::discriminant(&b)
}

/// The level that `ISOPHOTE_TEST_LEVEL` names, or else the best.
///
/// # Panics
///
/// If the machine has no such level.
pub fn chosen() -> Level {
    static CHOSEN: LazyLock<Level> = LazyLock::new(|| {
        let Ok(wanted) = env::var(VARIABLE) else { return Level::new() };
        let found = available().into_iter().find(|(name, _)| *name == wanted);
        found.unwrap_or_else(|| panic!("{VARIABLE} is {wanted}, which this machine lacks")).1
    });
    *CHOSEN
}

/// Runs this test program again on each level below the best. `in_use` is the level on which the
/// calling crate dispatches.
///
/// # Panics
///
/// If a test fails on some level, or the crate does not follow the choice of level.
pub fn rerun_tests(in_use: Level) {
    assert!(same(dispatched(in_use), chosen()), "the kernels do not run on {:?}", chosen());
    if env::var_os(VARIABLE).is_some() {
        return;
    }
    let program = env::current_exe().expect("the test program has a path");
    for (name, _) in available().into_iter().filter(|(_, level)| !same(*level, in_use)) {
        let output = Command::new(&program).env(VARIABLE, name).output().expect("it starts");
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success(), "on {name}: {}\n{report}", output.status);
        println!("{name}: {}", report.trim_end().lines().last().unwrap_or_default());
    }
}
