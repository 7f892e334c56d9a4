//! OpenEXR, through the `exr` crate.
//!
//! Each layer is a page, and so are the channels that a layer has beside its colours, such as depth. Values stay as
//! they are stored, so colours remain multiplied by their alpha.

use std::{collections::BTreeMap, io::Cursor};

use exr::{
    image::FlatSamples,
    meta::{MetaData, header::Header},
    prelude::{
        AnyChannel, AnyChannels, Encoding, Image, IntegerBounds, ReadChannels, ReadLayers,
        WritableImage, read,
    },
};
use ndarray::{Array3, ArrayView2, s};

use crate::{
    Cause, Format, Integer, Picture, ReadOptions, Warning,
    dispatch::Pages,
    picture::Sample,
    samples::{check_memory, interleaved, needs_doubles, split_alpha},
};

type Channel = AnyChannel<FlatSamples>;

fn failed(error: exr::error::Error) -> Cause {
    match error {
        exr::error::Error::Io(_) => Cause::Truncated,
        exr::error::Error::NotSupported(what) => {
            Cause::Unsupported(format!("this kind of OpenEXR ({what})"))
        }
        other => Cause::of_codec(Format::Exr, other),
    }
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
    data: IntegerBounds,
}

/// The pages of one part, by the names of their layers.
fn pages_of(channels: &[Channel], data: IntegerBounds) -> Vec<Page<'_>> {
    let mut layers = BTreeMap::<String, BTreeMap<String, &Channel>>::new();
    for channel in channels {
        let name = channel.name.to_string();
        let (layer, own) = name.rsplit_once('.').unwrap_or(("", &name));
        layers.entry(layer.into()).or_default().insert(own.into(), channel);
    }
    let mut pages = Vec::new();
    for mut layer in layers.into_values() {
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
            pages.push(Page { channels, has_alpha: alpha.is_some(), is_colour: true, data });
        }
        if !layer.is_empty() {
            pages.push(Page {
                channels: layer.into_values().collect(),
                has_alpha: false,
                is_colour: false,
                data,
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
        let ([rows, columns], [top, left]) = canvas(display, self.data);
        let size = (self.data.size.y(), self.data.size.x());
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
        Ok(split_alpha(array, self.has_alpha.then_some(1.0)))
    }

    fn picture(&self, display: IntegerBounds) -> Result<Picture<'static>, Cause> {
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
    let headers = MetaData::read_from_buffered(bytes, false).map_err(failed)?.headers;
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
    let mut pages: Vec<_> = image
        .layer_data
        .iter()
        .flat_map(|part| pages_of(&part.channel_data.list, part.absolute_bounds()))
        .collect();
    pages.sort_by_key(|page| !page.is_colour);
    pages.truncate(wanted.of(pages.len(), warnings));
    let picture = |page: &Page| {
        let mut picture = page.picture(image.attributes.display_window)?;
        picture
            .metadata
            .unkept
            .extend(image.attributes.chromaticities.map(|_| "OpenEXR's chromaticities"));
        Ok(picture)
    };
    pages.iter().map(picture).collect()
}

pub(crate) fn encode(picture: &Picture, warnings: &mut Vec<Warning>) -> Result<Vec<u8>, Cause> {
    let mut names: Vec<String> = match picture.channels() {
        count if picture.metadata.bands.len() == count => picture.metadata.bands.clone(),
        1 => vec!["Y".into()],
        3 => ["R", "G", "B"].map(String::from).into(),
        // Channels are stored in the order of their names.
        count => (0..count).map(|index| format!("C{index:05}")).collect(),
    };
    let holds_alpha = picture.alpha.is_some() && ["Y", "R"].contains(&&*names[0]);
    if holds_alpha {
        names.push("A".into());
    } else {
        crate::samples::warn_of_alpha(picture, warnings);
    }
    warnings.extend(needs_doubles(picture).then_some(Warning::Rounded { bits: 32 }));
    let samples = interleaved(picture, holds_alpha.then_some(1.0), f32::from_f64, f32::from_f64);
    let channel = |(index, name): (usize, &String)| {
        AnyChannel::new(
            name.as_str(),
            FlatSamples::F32(samples[index..].iter().step_by(names.len()).copied().collect()),
        )
    };
    let channels = AnyChannels::sort(names.iter().enumerate().map(channel).collect());
    let image = Image::from_encoded_channels(
        (picture.width(), picture.height()),
        Encoding::SMALL_LOSSLESS,
        channels,
    );
    let mut file = Cursor::new(Vec::new());
    image
        .write()
        .non_parallel()
        .to_buffered(&mut file)
        .map_err(|error| Cause::Invalid(format!("cannot be written as OpenEXR: {error}")))?;
    Ok(file.into_inner())
}
