//! OpenEXR, through the `exr` crate.
//!
//! Each layer is a page, and so are the channels that a layer has beside its colours, such as depth. Values stay as
//! they are stored, so colours remain multiplied by their alpha.

mod write;

use std::{collections::BTreeMap, io::Cursor};

use exr::{
    image::FlatSamples,
    meta::{
        MetaData,
        header::{Header, ImageAttributes, LayerAttributes},
    },
    prelude::{
        AnyChannel, AnyChannels, IntegerBounds, Layer, ReadChannels, ReadLayers, Vec2, read,
    },
};
use ndarray::{Array3, ArrayView2, Axis, Zip, s};

pub(crate) use self::write::{are_layers, encode};
use crate::{
    Cause, Format, Integer, Picture, ReadOptions, Warning,
    dispatch::Pages,
    metadata::Window,
    notes::Notes,
    picture::Sample,
    samples::{check_memory, split_alpha},
};

/// A file's and a part's attributes, without windows, pixel aspect, name and preview.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Attributes(ImageAttributes, LayerAttributes);

impl Default for Attributes {
    fn default() -> Self {
        Self(ImageAttributes::new(IntegerBounds::zero()), LayerAttributes::default())
    }
}

type Part = Layer<AnyChannels<FlatSamples>>;
type Channel = AnyChannel<FlatSamples>;

fn failed(error: exr::error::Error) -> Cause {
    match error {
        exr::error::Error::Io(_) => Cause::Truncated,
        exr::error::Error::NotSupported(what) => Cause::unread(Format::Exr, what),
        other => Cause::of_codec(Format::Exr, other),
    }
}

/// The crate skips a compression that it does not know, and then misses the attribute.
fn newer_compression(bytes: &[u8]) -> Option<Cause> {
    const KEY: &[u8] = b"compression\0compression\0\x01\0\0\0";
    const LAST_KNOWN: u8 = 9;
    let mut codes = bytes.windows(KEY.len() + 1).filter_map(|window| window.strip_prefix(KEY));
    let code = codes.find(|code| code[0] > LAST_KNOWN)?[0];
    Some(Cause::unread(Format::Exr, format!("compression {code}")))
}

/// The least rectangle that holds the display window and the data window, and where the data start in it. A renderer
/// may crop each frame's data to what it shows.
fn canvas(display: IntegerBounds, data: IntegerBounds) -> ([usize; 2], [usize; 2]) {
    let spans = |window: IntegerBounds| {
        [(window.position.y(), window.size.y()), (window.position.x(), window.size.x())]
            .map(|(start, len)| (i64::from(start), i64::from(start) + len as i64))
    };
    let (shown, held) = (spans(display), spans(data));
    let start = [0, 1].map(|axis| shown[axis].0.min(held[axis].0));
    (
        [0, 1].map(|axis| (shown[axis].1.max(held[axis].1) - start[axis]) as usize),
        [0, 1].map(|axis| (held[axis].0 - start[axis]) as usize),
    )
}

fn check(header: &Header, len: usize, options: &ReadOptions) -> Result<usize, Cause> {
    if header.deep {
        return Err(Cause::Unsupported("an OpenEXR with deep data".into()));
    }
    let ([rows, columns], _) =
        canvas(header.shared_attributes.display_window, header.data_window());
    let samples = options.check(&[rows, columns, header.channels.list.len()])?;
    // Each chunk has an offset and a header.
    if header.chunk_count.saturating_mul(16) > len { Err(Cause::Truncated) } else { Ok(samples) }
}

/// The channels of one page.
struct Page<'a> {
    channels: Vec<&'a Channel>,
    /// The last channel is alpha.
    has_alpha: bool,
    is_colour: bool,
    part: &'a Part,
    layer: String,
}

/// The pages of one part, by the names of their layers.
fn pages_of(part: &Part) -> Vec<Page<'_>> {
    let mut layers = BTreeMap::<String, BTreeMap<String, &Channel>>::new();
    for channel in &part.channel_data.list {
        let name = channel.name.to_string();
        let (layer, own) = name.rsplit_once('.').unwrap_or(("", &name));
        layers.entry(layer.into()).or_default().insert(own.into(), channel);
    }
    let mut pages = Vec::new();
    for (name, mut layer) in layers {
        let of_part =
            part.attributes.layer_name.as_ref().map_or(String::new(), ToString::to_string);
        let name = format!("{of_part}.{name}").trim_matches('.').to_owned();
        // Beside an X, Y is a coordinate.
        let grey: &[&str] = if layer.contains_key("X") { &[] } else { &["Y"] };
        let names = [&["R", "G", "B"], &["r", "g", "b"], grey]
            .into_iter()
            .find(|names| names.iter().all(|&name| layer.contains_key(name)));
        let mut channels: Vec<_> =
            names.unwrap_or_default().iter().filter_map(|&name| layer.remove(name)).collect();
        if !channels.is_empty() {
            let alpha = layer.remove("A").or_else(|| layer.remove("a"));
            channels.extend(alpha);
            pages.push(Page {
                channels,
                has_alpha: alpha.is_some(),
                is_colour: true,
                part,
                layer: name.clone(),
            });
        }
        if !layer.is_empty() {
            pages.push(Page {
                channels: layer.into_values().collect(),
                has_alpha: false,
                is_colour: false,
                part,
                layer: name,
            });
        }
    }
    pages
}

impl Page<'_> {
    fn samples<T: Sample + Default>(
        &self,
        display: IntegerBounds,
    ) -> Result<Picture<'static>, Cause>
    where
        Picture<'static>: From<Array3<T>>,
    {
        let ([rows, columns], [top, left]) = canvas(display, self.part.absolute_bounds());
        let size = (self.part.size.y(), self.part.size.x());
        let mut array = Array3::default((rows, columns, self.channels.len()));
        for (index, channel) in self.channels.iter().enumerate() {
            let values: Vec<T> = match &channel.sample_data {
                FlatSamples::F16(values) => {
                    values.iter().map(|value| T::from_f64(value.to_f64())).collect()
                }
                FlatSamples::F32(values) => {
                    values.iter().map(|&value| T::from_f64(value.into())).collect()
                }
                FlatSamples::U32(values) => {
                    values.iter().map(|&value| T::from_f64(value.into())).collect()
                }
            };
            let plane = ArrayView2::from_shape(size, &values)
                .map_err(|_| Cause::Unsupported("an OpenEXR with subsampled channels".into()))?;
            array.slice_mut(s![top..top + size.0, left..left + size.1, index]).assign(&plane);
        }
        if self.has_alpha {
            Zip::from(array.lanes_mut(Axis(2))).for_each(|mut pixel| {
                let last = pixel.len() - 1;
                if pixel[last].to_f64() <= 0.0 && pixel.iter().take(last).any(|v| v.to_f64() != 0.0)
                {
                    pixel[last] = T::from_f64(Picture::EMISSIVE.into());
                }
            });
        }
        let picture = split_alpha(array, self.has_alpha.then_some(1.0));
        Ok(Picture { is_premultiplied: self.has_alpha, ..picture })
    }

    fn window(&self, file: &ImageAttributes) -> Option<Window> {
        let (shown, data) = (file.display_window, self.part.absolute_bounds());
        let display = ([shown.position.y(), shown.position.x()], [shown.size.y(), shown.size.x()]);
        let corner = [data.position.y().min(display.0[0]), data.position.x().min(display.0[1])];
        let whole = (corner, canvas(shown, data).0);
        let is_usual = whole == display && corner == [0; 2] && file.pixel_aspect == 1.0;
        (!is_usual).then_some(Window { whole, display, pixel_aspect: file.pixel_aspect })
    }

    fn notes(&self, file: &ImageAttributes) -> Option<Notes> {
        let mut kept = Attributes(file.clone(), self.part.attributes.clone());
        (kept.0.display_window, kept.0.pixel_aspect) = (IntegerBounds::zero(), 1.0);
        (kept.1.layer_name, kept.1.layer_position, kept.1.preview) = (None, Vec2(0, 0), None);
        (kept != Attributes::default()).then(|| Notes::Exr(kept.into()))
    }

    fn picture(&self, file: &ImageAttributes) -> Result<Picture<'static>, Cause> {
        let display = file.display_window;
        let integers = self
            .channels
            .iter()
            .filter(|channel| matches!(channel.sample_data, FlatSamples::U32(_)))
            .count();
        let mut picture = if integers > 0 {
            self.samples::<f64>(display)?
        } else {
            self.samples::<f32>(display)?
        };
        picture.integer = (integers == self.channels.len()).then_some(Integer::U32);
        picture.metadata.layer.clone_from(&self.layer);
        picture.metadata.window = self.window(file);
        picture.metadata.notes = self.notes(file).map(Into::into);
        if !self.is_colour {
            picture.metadata.bands =
                self.channels.iter().map(|channel| channel.name.to_string()).collect();
        }
        Ok(picture)
    }
}

pub(crate) fn decode(
    bytes: &[u8],
    options: &ReadOptions,
    wanted: Pages,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Picture<'static>>, Cause> {
    let headers = MetaData::read_from_buffered(bytes, false)
        .map_err(|error| newer_compression(bytes).unwrap_or_else(|| failed(error)))?
        .headers;
    let samples = headers
        .iter()
        .map(|header| check(header, bytes.len(), options))
        .sum::<Result<usize, _>>()?;
    check_memory(options.check(&[1, 1, samples])?, 6)?;
    let reader = read()
        .no_deep_data()
        .largest_resolution_level()
        .all_channels()
        .all_layers()
        .all_attributes();
    let image = reader.non_parallel().from_buffered(Cursor::new(bytes)).map_err(failed)?;
    let mut pages: Vec<_> = image.layer_data.iter().flat_map(pages_of).collect();
    pages.sort_by_key(|page| !page.is_colour);
    pages.truncate(wanted.of(pages.len(), warnings));
    pages.iter().map(|page| page.picture(&image.attributes)).collect()
}
