//! Kinds of argument that several commands take.

use std::path::Path;

use clap::builder::TypedValueParser;
use isophote::{Channel, io};

/// A parser that accepts the given names, lists them in the help, and yields their values.
pub fn choice<T: Clone + Send + Sync + 'static>(
    choices: impl IntoIterator<Item = (&'static str, T)>,
) -> impl TypedValueParser<Value = T> {
    let choices: Vec<_> = choices.into_iter().collect();
    let names = clap::builder::PossibleValuesParser::new(choices.iter().map(|choice| choice.0));
    names.try_map(move |name| {
        let chosen = choices.iter().find(|choice| choice.0 == name);
        chosen.map(|choice| choice.1.clone()).ok_or("not a possible value")
    })
}

pub fn channel() -> impl TypedValueParser<Value = Channel> {
    choice([
        ("luma", Channel::Luma),
        ("red", Channel::Red),
        ("green", Channel::Green),
        ("blue", Channel::Blue),
        ("each", Channel::Each),
    ])
}

pub fn layout() -> impl TypedValueParser<Value = io::Layout> {
    use io::Layout::*;
    choice([("auto", Auto), ("bands-last", BandsLast), ("bands-first", BandsFirst), ("rgba", Rgba)])
}

/// Checks that a file with one of these extensions could be written here.
pub fn check_named_output(path: &Path, extensions: &[&str]) -> anyhow::Result<()> {
    let suits = extensions.iter().any(|wanted| {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
    });
    anyhow::ensure!(
        suits,
        "{}: this result needs the extension .{}",
        path.display(),
        extensions[0]
    );
    Ok(io::check_destination(path)?)
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    number(text)
        .ok()
        .filter(|number| *number > 0.0 && number.is_finite())
        .ok_or("expected a positive number")
}

/// A share from 0 to 1, or a percentage with its sign.
pub fn share(text: &str) -> Result<f64, &'static str> {
    let share = text.strip_suffix('%').map_or(number(text), |text| Ok(number(text)? / 100.0));
    share
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or("expected a share from 0 to 1, or a percentage such as 0.5%")
}

/// Two numbers with a comma or a colon between them.
pub fn number_pair(text: &str) -> Result<[f64; 2], &'static str> {
    let (first, second) = text.split_once([',', ':']).ok_or("expected two numbers")?;
    Ok([number(first)?, number(second)?])
}

/// Any number but NaN.
pub fn number(text: &str) -> Result<f64, &'static str> {
    text.trim().parse().ok().filter(|number: &f64| !number.is_nan()).ok_or("expected a number")
}

/// No other picture format would keep KITTI's 16 bits for its tools.
pub fn check_kitti_output(is_kitti: bool, path: &std::path::Path) -> anyhow::Result<()> {
    let is_picture = !isophote::io::Format::of_path(path)?.keeps_real_values();
    if is_kitti && is_picture { check_named_output(path, &["png"]) } else { Ok(()) }
}
