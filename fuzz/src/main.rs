//! Feeds bytes to the parser that the variable `PARSER` names. Any outcome but a panic, a hang or a large allocation will do.
#![no_main]

use std::sync::LazyLock;

use isophote_formats::{
    Format, ReadOptions, decode_array, decode_histogram, decode_pages, encode_pages,
};

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PARSER").expect("see fuzz/run"));

fn parser_of(bytes: &[u8]) -> &'static str {
    match Format::of_content(bytes) {
        Some(Format::Tiff) => "tiff",
        Some(Format::Nifti | Format::NiftiGzip) => "nifti",
        Some(Format::Npy) => "npy",
        Some(Format::Netpbm | Format::Pfm) => "netpbm",
        Some(_) => "another crate's",
        None => "text",
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| -> libfuzzer_sys::Corpus {
    if parser_of(bytes) != *PARSER {
        return libfuzzer_sys::Corpus::Reject;
    }
    let plain = ReadOptions::default().with_max_pixels(1 << 14);
    let mut as_samples = plain.with_keep_palette(true);
    as_samples.samples_for = Some(3);
    for options in [plain, plain.with_volume(true).with_as_stored(true), as_samples] {
        let Ok((pages, _)) = decode_pages(bytes.into(), &options) else { continue };
        // What was read is also interpreted, and written again.
        let (first, last) = (&pages[0].metadata, &pages[pages.len() - 1].metadata);
        drop((first.placement_in(last), first.voxels_in(last), first.scaling(3)));
        if options == plain {
            drop(encode_pages(&pages, Format::of_content(bytes).expect("it was read")));
        }
    }
    drop((decode_array(bytes, &plain), decode_histogram(bytes, 255)));
    libfuzzer_sys::Corpus::Keep
});
