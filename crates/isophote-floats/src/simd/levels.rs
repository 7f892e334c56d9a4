//! Runs a test program on every vector instruction set of the machine, and on none.
//!
//! To test one level: `ISOPHOTE_TEST_LEVEL=scalar cargo test`.

use std::{env, process::Command, sync::LazyLock, thread};

use fearless_simd::{Level, Simd, dispatch};

const VARIABLE: &str = "ISOPHOTE_TEST_LEVEL";

/// The machine's levels, from the lowest to the best.
fn available() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    let levels = [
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

/// The level that `ISOPHOTE_TEST_LEVEL` names, which the machine must have.
pub(super) static CHOSEN: LazyLock<Option<Level>> = LazyLock::new(|| {
    let wanted = env::var(VARIABLE).ok()?;
    let found = available().into_iter().find(|(name, _)| *name == wanted);
    Some(found.unwrap_or_else(|| panic!("{VARIABLE} is {wanted}, which this machine lacks")).1)
});

/// Runs this test program again on each level below the best, side by side.
///
/// # Panics
///
/// If a test fails on some level, or the kernels do not follow the choice of level.
pub fn rerun_tests() {
    let in_use = dispatched(super::level());
    if let Some(chosen) = *CHOSEN {
        return assert!(same(in_use, chosen), "the kernels do not run on {chosen:?}");
    }
    let program = env::current_exe().expect("the test program has a path");
    let run_on = |name: &str| {
        let output = Command::new(&program).env(VARIABLE, name).output().expect("it starts");
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success(), "on {name}: {}\n{report}", output.status);
    };
    thread::scope(|scope| {
        for (name, _) in available().into_iter().filter(|(_, level)| !same(*level, in_use)) {
            scope.spawn(move || run_on(name));
        }
    });
}

/// Adds a test that [runs its program again](crate::simd::rerun_tests) on each other level.
#[macro_export]
macro_rules! test_every_vector_level {
    () => {
        #[test]
        fn the_tests_pass_on_every_vector_level() {
            $crate::simd::rerun_tests();
        }
    };
}
