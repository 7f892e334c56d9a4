//! A result may replace its own input only if it holds all that the input did.

use std::path::Path;

use anyhow::Context;
use isophote::{
    Document, Image, Pixels,
    io::{Format, ReadOptions, Warning},
};

/// Refuses to replace the input at `path`, which was read with `options`, if anything would be lost. `encoded` is the
/// result's file, and `warnings` are those of encoding it.
pub fn check(
    path: &Path,
    options: &ReadOptions,
    encoded: &[u8],
    warnings: &[Warning],
) -> anyhow::Result<()> {
    let bytes = std::fs::read(path).with_context(|| path.display().to_string())?;
    let was_jpeg = Format::of_content(&bytes) == Some(Format::Jpeg);
    let original = Document::from_bytes(path, bytes, options)?;
    // Only the bytes tell at what depth a result is stored.
    let result =
        Document::from_bytes("the result that would replace it", encoded.to_vec(), options)
            .with_context(|| path.display().to_string())?;
    let is_loss = |warning: &&Warning| match warning {
        // These concern only the new values, which no version of this file could hold better.
        Warning::Lossy => !was_jpeg,
        Warning::MovedOffNoData { .. } => false,
        _ => true,
    };
    let mut losses: Vec<_> = original.caveats().iter().map(ToString::to_string).collect();
    losses.extend(warnings.iter().filter(is_loss).map(Warning::to_string));
    let (before, after) = (original.pages().len(), result.pages().len());
    losses.extend(
        (after < before)
            .then(|| format!("the result has only the first {after} of its {before} pages")),
    );
    let pages = original.pages().iter().zip(result.pages());
    losses.extend(pages.flat_map(|(original, result)| shortfalls(&original.image, &result.image)));
    losses.dedup();
    let missing = original.first().metadata.missing_from(&result.first().metadata);
    losses.extend((!missing.is_empty()).then(|| format!("dropped: {}", missing.join(", "))));
    anyhow::ensure!(
        losses.is_empty(),
        "{}: this is an input, and replacing it would lose part of it ({}); write the result to another file",
        path.display(),
        losses.join("; ")
    );
    Ok(())
}

/// What `result` has less of than `original`.
fn shortfalls(original: &Image, result: &Image) -> Vec<String> {
    let counts = |image: &Image| {
        [
            ("rows", image.height()),
            ("columns", image.width()),
            ("channels", image.channels()),
            ("bits a sample", significant_bits(image)),
        ]
    };
    let pairs = counts(original).into_iter().zip(counts(result));
    let mut found: Vec<_> = pairs
        .filter(|((_, before), (_, after))| after < before)
        .map(|((name, before), (_, after))| {
            format!("the result has {after} of its {before} {name}")
        })
        .collect();
    let is_translucent =
        original.alpha().is_some_and(|alpha| alpha.iter().any(|&alpha| alpha < 1.0));
    if is_translucent && result.alpha().is_none() {
        found.push("the result lacks its transparency".into());
    }
    found
}

fn significant_bits(image: &Image) -> usize {
    let bits_up_to = |largest: f64| (largest + 1.0).log2().ceil() as usize;
    match (image.pixels(), image.integer_limits()) {
        (_, Some([low, high])) => bits_up_to(high - low),
        (Pixels::F32(_), _) => f32::MANTISSA_DIGITS as usize,
        (Pixels::F64(_), _) => f64::MANTISSA_DIGITS as usize,
        _ => bits_up_to(image.full_scale().unwrap_or(u16::MAX).into()),
    }
}
