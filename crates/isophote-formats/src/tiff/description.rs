//! What ImageJ, OME and tifffile say of a stack, in its first page's description.

use super::{directory::Directory, tags};
use crate::{
    Cause, Metadata, VoxelSize, Warning,
    metadata::{VOXEL, nanometres},
};

/// What the first page's description says of all the pages.
pub(crate) struct Description(pub String);

impl Description {
    pub fn is_image_j(&self) -> bool {
        self.0.starts_with("ImageJ=")
    }

    fn is_ome(&self) -> bool {
        self.0.contains("<OME")
    }

    /// Whether it is text for people, which stays true whatever is done to the pages.
    pub fn is_prose(&self) -> bool {
        !(self.0.is_empty()
            || self.is_image_j()
            || self.is_ome()
            || self.0.starts_with("{\"shape\":"))
    }

    /// The numbers of times, slices and channels that it states.
    fn axes(&self) -> [Option<usize>; 3] {
        [("frames", "SizeT"), ("slices", "SizeZ"), ("channels", "SizeC")]
            .map(|(a, b)| self.count(a, b))
    }

    /// The value of one of ImageJ's keys, or of an attribute of OME's first `Pixels`.
    fn value(&self, image_j: &str, ome: &str) -> Option<&str> {
        if self.is_image_j() {
            return self.0.lines().find_map(|line| line.strip_prefix(image_j)?.strip_prefix('='));
        }
        let pixels = self.0.split('<').find(|tag| {
            tag.split_whitespace().next().is_some_and(|name| name.ends_with("Pixels"))
        })?;
        let (at, _) = pixels
            .match_indices(&format!("{ome}="))
            .find(|(at, _)| pixels[..*at].ends_with(char::is_whitespace))?;
        pixels[at..].split(['"', '\'']).nth(1)
    }

    fn count(&self, image_j: &str, ome: &str) -> Option<usize> {
        self.value(image_j, ome)?.trim().parse().ok()
    }

    /// The lengths that tifffile lists, without names.
    fn listed_shape(&self) -> Vec<usize> {
        let list = self.0.strip_prefix("{\"shape\": [").and_then(|rest| rest.split_once(']'));
        list.map_or("", |list| list.0)
            .split(',')
            .filter_map(|len| len.trim().parse().ok())
            .collect()
    }

    /// Whether the slices after the first follow it without directories, as in a large stack of ImageJ's.
    pub fn is_unlisted(&self, directories: usize) -> bool {
        (self.is_image_j() && directories == 1) || self.0.contains("\"truncated\": true")
    }

    /// The pages of the first series, as ImageJ or tifffile count them. `shape` is that of a page.
    pub fn pages(&self, shape: [usize; 3]) -> Option<usize> {
        let product =
            |lens: &[usize]| lens.iter().fold(1usize, |product, &len| product.saturating_mul(len));
        // Planes that were appended one by one are each a series, and together a stack.
        let listed =
            Some(product(&self.listed_shape()) / product(&shape).max(1)).filter(|&pages| pages > 1);
        self.count("images", "SizeZ").filter(|_| self.is_image_j()).or(listed)
    }

    /// The number of slices, if it is stated.
    pub fn slices(
        &self,
        shape: [usize; 3],
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<usize>, Cause> {
        let [rows, columns, samples] = shape;
        let stated = self.axes();
        let [times, depth, channels] = stated.map(|count| count.unwrap_or(1));
        let long = |lens: &[usize]| lens.iter().filter(|&&len| len > 1).count();
        let listed = self.listed_shape();
        if samples > 1 || long(&[times, depth, channels]) > 1 || long(&listed) > 3 {
            let axes = match long(&listed) {
                4.. => format!("{listed:?}"),
                _ => format!(
                    "time {times}, depth {depth}, channels {}, rows {rows}, columns {columns}",
                    channels.max(samples)
                ),
            };
            return Err(Cause::Unsupported(format!(
                "a volume with channels or time as well as depth (its axes are {axes})"
            )));
        }
        warnings.extend((times > 1).then_some(Warning::TimeAsDepth));
        warnings.extend((channels > 1).then_some(Warning::ChannelsAsDepth));
        Ok(self.pages(shape).or(stated[1].map(|_| times.max(depth).max(channels))))
    }

    /// Adds the size of the voxels, and names the calibrations that cannot be kept.
    pub fn calibrate(&self, first: &Directory, metadata: &mut Metadata) {
        metadata.voxel = self.voxel(first);
        if metadata.voxel.is_some() {
            metadata.resolution = None;
        } else if self.value("unit", "PhysicalSizeX").is_some() {
            metadata.unkept.push(VOXEL);
        }
        let mut axes = self.axes().map(|count| count.unwrap_or(1));
        axes[2] =
            axes[2].div_ceil(first.integer(tags::SAMPLES_PER_PIXEL).unwrap_or(1).max(1) as usize);
        let is_in_order = self.is_image_j()
            || self.value("", "DimensionOrder") == Some("XYCZT")
            || axes.iter().filter(|&&len| len > 1).count() == 1;
        metadata.axes =
            Some(axes).filter(|&[times, _, channels]| is_in_order && times.max(channels) > 1);
        // What we write has no names.
        if self.is_ome() && [" Name=", " Creator="].iter().any(|key| self.0.contains(key)) {
            metadata.unkept.push("OME's description, voxel size aside");
        }
        if self.is_image_j() && self.value("cf", "").is_some() {
            metadata.unkept.push("ImageJ's calibration of the values");
        }
    }

    /// OME's sizes are converted to the unit of X.
    pub fn voxel(&self, first: &Directory) -> Option<VoxelSize> {
        let number =
            |image_j: &str, ome: &str| self.value(image_j, ome)?.trim().parse::<f64>().ok();
        let spelt = |unit: &str| unit.replace("\\u00B5", "µ").replace("&#181;", "µ");
        let (sides, unit) = if self.is_image_j() {
            let per_pixel = |tag| first.reals(tag).first().map(|resolution| 1.0 / resolution);
            let sides = [
                number("spacing", ""),
                per_pixel(tags::Y_RESOLUTION),
                per_pixel(tags::X_RESOLUTION),
            ];
            (sides, spelt(self.value("unit", "").or(sides[0].map(|_| "pixel"))?))
        } else {
            let axes = ["Z", "Y", "X"].map(|axis| {
                let unit = self.value("", &format!("PhysicalSize{axis}Unit")).unwrap_or("µm");
                number("", &format!("PhysicalSize{axis}")).map(|side| (side, spelt(unit)))
            });
            let unit = axes.iter().flatten().next_back()?.1.clone();
            let mut sides = [None; 3];
            for (side, axis) in sides.iter_mut().zip(&axes) {
                if let Some((size, own)) = axis {
                    *side = Some(if *own == unit {
                        *size
                    } else {
                        size * (nanometres(own)? / nanometres(&unit)?)
                    });
                }
            }
            (sides, unit)
        };
        let sides =
            sides.map(|side| side.filter(|side| side.is_normal() && *side > 0.0).unwrap_or(1.0));
        Some(VoxelSize { sides, unit })
    }

    /// ImageJ's form, which most programs read.
    pub fn image_j([times, slices, channels]: [usize; 3], voxel: Option<&VoxelSize>) -> Self {
        let mut text =
            format!("ImageJ=1.11a\nimages={}\nslices={slices}\n", times * slices * channels);
        if times * channels > 1 {
            text += &format!("channels={channels}\nframes={times}\nhyperstack=true\n");
        }
        if let Some(VoxelSize { sides, unit }) = voxel {
            let escaped = |letter: char| {
                if letter.is_ascii_graphic() {
                    letter.to_string()
                } else {
                    format!("\\u{:04X}", letter as u32)
                }
            };
            text += &format!(
                "unit={}\nspacing={}\n",
                unit.chars().map(escaped).collect::<String>(),
                sides[0]
            );
        }
        Self(text)
    }

    /// OME's form, for doubles.
    pub fn ome([slices, rows, columns]: [usize; 3], voxel: Option<&VoxelSize>) -> Self {
        let sizes = voxel.and_then(|VoxelSize { sides, unit }| {
            let (name, factor) = match unit.as_str() {
                "nm" | "mm" | "cm" | "m" | "pixel" => (unit.as_str(), 1.0),
                _ => ("&#181;m", nanometres(unit)? / 1e3),
            };
            let size = |(axis, side): (&str, &f64)| {
                format!(
                    r#" PhysicalSize{axis}="{}" PhysicalSize{axis}Unit="{name}""#,
                    side * factor
                )
            };
            Some(["Z", "Y", "X"].into_iter().zip(sides).map(size).collect::<String>())
        });
        Self(format!(
            concat!(
                r#"<?xml version="1.0" encoding="UTF-8"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">"#,
                r#"<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="double" "#,
                r#"SizeX="{0}" SizeY="{1}" SizeZ="{2}" SizeC="1" SizeT="1"{3}><Channel ID="Channel:0:0" SamplesPerPixel="1"/>"#,
                r#"<TiffData IFD="0" PlaneCount="{2}"/></Pixels></Image></OME>"#
            ),
            columns,
            rows,
            slices,
            sizes.unwrap_or_default()
        ))
    }

    /// tifffile's form, for the 64-bit integers that OME lacks.
    pub fn shaped(shape: [usize; 3]) -> Self {
        Self(format!("{{\"shape\": {shape:?}}}"))
    }
}
