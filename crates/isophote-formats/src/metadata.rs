//! What a file says of its picture besides the samples.

use std::sync::Arc;

use crate::{
    Warning,
    affine::Affine,
    notes::Notes,
    tiff::{
        description::Description,
        directory::{Directory, Field, ORIENTATION, Reader, Writer},
        tags,
    },
};

/// The parts, as warnings name them.
pub(crate) const PLACE: &str = "georeferencing";
pub(crate) const NO_DATA: &str = "no-data value";
pub(crate) const PROFILE: &str = "colour profile";
pub(crate) const RESOLUTION: &str = "resolution";
pub(crate) const EXIF: &str = "EXIF data";
pub(crate) const VOXEL: &str = "voxel size";
pub(crate) const GAMMA: &str = "gamma and primaries";
pub(crate) const SCALING: &str = "GDAL's scale and offset";
pub(crate) const FURTHER_PICTURES: &str = "the pictures after the first";
pub(crate) const PALETTE: &str = "palette";
pub(crate) const GDAL_ITEMS: &str = "GDAL's metadata";
pub(crate) const WINDOW: &str = "OpenEXR's windows and pixel aspect";
pub(crate) const AFFINE: &str = "NIfTI's orientation";

const PLACE_TAGS: [u16; 7] = [
    tags::MODEL_PIXEL_SCALE,
    tags::MODEL_TIEPOINT,
    tags::MODEL_TRANSFORMATION,
    tags::GEO_KEYS,
    tags::GEO_DOUBLES,
    tags::GEO_TEXT,
    tags::RATIONAL_POLYNOMIALS,
];
/// The tags that TIFF shares with EXIF: make, model, date, artist and copyright.
const CREDIT_TAGS: [u16; 5] = [271, 272, 306, 315, 33432];
/// The names of the document and the page, XMP and IPTC.
const NOTE_TAGS: [u16; 4] = [269, 285, 700, 33723];
const IMAGE_J_TAG: u16 = 50839;
/// The maker's note and the interoperability link hold offsets, which moving them would break.
const UNMOVABLE_TAGS: [u16; 2] = [37500, 40965];

const SCALING_ROLES: [&str; 2] = ["scale", "offset"];

/// The value of an attribute in one of GDAL's items.
fn attribute<'a>(item: &'a str, name: &str) -> Option<&'a str> {
    item.split_once(&format!(" {name}="))?.1.split(['"', '\'']).nth(1)
}

/// The size of a volume's voxels.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VoxelSize {
    /// The distances between slices, rows and columns.
    pub sides: [f64; 3],
    /// Their unit, such as `µm`.
    pub unit: String,
}

/// Where an OpenEXR's picture lies. Pairs are rows and columns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    /// The corner and the size of the whole picture.
    pub whole: ([i32; 2], [usize; 2]),
    /// Those of the display window, which lies within it.
    pub display: ([i32; 2], [usize; 2]),
    pub pixel_aspect: f32,
}

/// The length of a unit, in any of its usual spellings.
pub(crate) fn nanometres(unit: &str) -> Option<f64> {
    Some(match unit {
        "pm" => 1e-3,
        "Å" | "&#197;" => 0.1,
        "nm" => 1.0,
        "µm" | "μm" | "um" | "micron" | "microns" => 1e3,
        "mm" => 1e6,
        "cm" => 1e7,
        "in" | "inch" => 2.54e7,
        "m" => 1e9,
        _ => return None,
    })
}

/// Georeferencing, no-data value, colour profile, resolution and EXIF data. Each is written again
/// where the format can hold it, and named in a warning where it cannot.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Metadata {
    /// The value that marks a pixel as missing. Such pixels are read as transparent, and transparent ones
    /// are written to TIFF as this.
    pub no_data: Option<f64>,
    /// The ICC profile.
    pub profile: Option<Vec<u8>>,
    /// Pixels per inch, across and down.
    pub resolution: Option<[f64; 2]>,
    /// EXIF data, from their TIFF header on.
    pub exif: Option<Vec<u8>>,
    /// The size of a volume's voxels, or of a calibrated plane's pixels.
    pub voxel: Option<VoxelSize>,
    /// If the samples are codes, each one's red, green, blue and opacity in 16 bits. PNG and TIFF hold it. JPEG, BMP and
    /// WebP are given the colours, and other formats the codes.
    pub palette: Option<Vec<[u16; 4]>>,
    /// The GeoTIFF tags.
    pub(crate) place: Directory,
    /// A PNG's chunks on gamma and primaries, each with its name.
    pub(crate) gamma: Vec<Vec<u8>>,
    /// The items of GDAL's metadata, statistics aside.
    pub(crate) scaling: String,
    pub(crate) affine: Option<Affine>,
    /// Unless it is the usual one.
    pub(crate) window: Option<Window>,
    /// The numbers of times, slices and channels that the pages run through, channels fastest.
    pub(crate) axes: Option<[usize; 3]>,
    pub(crate) notes: Option<Arc<Notes>>,
    /// The names of an OpenEXR's part and layer, with a point between them.
    pub(crate) layer: String,
    /// The names of an OpenEXR's channels.
    pub(crate) bands: Vec<String>,
    /// The parts that no format writes.
    pub(crate) unkept: Vec<&'static str>,
}

impl Metadata {
    /// Whether it says where on Earth the picture lies.
    pub fn is_georeferenced(&self) -> bool {
        !self.place.0.is_empty()
    }

    /// What still holds of a mask or a measurement on the same pixels: the georeferencing and the voxel size.
    #[must_use]
    pub fn place(&self) -> Self {
        Self {
            place: self.place.clone(),
            voxel: self.voxel.clone(),
            affine: self.affine,
            window: self.window,
            axes: self.axes,
            ..Self::default()
        }
    }

    /// What an OpenEXR calls this page: its part and layer, and its channels unless they are colours. It is empty for
    /// other formats.
    pub fn page_name(&self) -> String {
        let own = self.bands.iter().map(|band| band.rsplit('.').next().unwrap_or(band));
        let names: Vec<_> = [&*self.layer].into_iter().chain(own).collect();
        names.join(" ").trim().into()
    }

    /// An OpenEXR's display window within the picture: its top row and left column, and its rows and columns.
    /// `None` means the whole picture.
    pub fn display_window(&self) -> Option<([usize; 2], [usize; 2])> {
        let Window { whole, display, .. } = self.window?;
        Some(([0, 1].map(|axis| display.0[axis].abs_diff(whole.0[axis]) as usize), display.1))
    }

    /// For each of so many bands, the scale and offset that GDAL's tags give it: a measurement is
    /// `scale * stored + offset`. Empty if there are none.
    pub fn scaling(&self, bands: usize) -> Vec<[f64; 2]> {
        let mut found = vec![[1.0, 0.0]; bands];
        for item in self.scaling.split_inclusive("</Item>") {
            let read = || {
                let slot =
                    SCALING_ROLES.iter().position(|&role| attribute(item, "role") == Some(role))?;
                let value =
                    item.split_once('>')?.1.split_once('<')?.0.trim().parse::<f64>().ok()?;
                Some((attribute(item, "sample")?.parse::<usize>().ok()?, slot, value))
            };
            if let Some((band, slot, value)) = read().filter(|&(band, slot, value)| {
                band < bands && value.is_finite() && (slot, value) != (0, 0.0)
            }) {
                found[band][slot] = value;
            }
        }
        if found.iter().all(|&band| band == [1.0, 0.0]) { Vec::new() } else { found }
    }

    /// Whether it states a scale or an offset, even one that changes nothing.
    pub fn has_scaling(&self) -> bool {
        let mut roles =
            self.scaling.split_inclusive("</Item>").filter_map(|item| attribute(item, "role"));
        roles.any(|role| SCALING_ROLES.contains(&role))
    }

    /// The same with another scale and offset for each band, or with none. The names of the old units go too.
    #[must_use]
    pub fn with_scaling(mut self, scaling: &[[f64; 2]]) -> Self {
        let stays =
            |item: &&str| !matches!(attribute(item, "role"), Some("scale" | "offset" | "unittype"));
        self.scaling = self.scaling.split_inclusive("</Item>").filter(stays).collect();
        for (band, values) in scaling.iter().enumerate() {
            for (role, value) in SCALING_ROLES.iter().zip(values) {
                let name = role.to_uppercase();
                self.scaling +=
                    &format!(r#"<Item name="{name}" sample="{band}" role="{role}">{value}</Item>"#);
            }
        }
        self
    }

    /// What holds once the picture has been resampled onto the pixels of another.
    #[must_use]
    pub fn on_grid_of(&self, other: &Self) -> Self {
        Self {
            place: other.place.clone(),
            resolution: other.resolution,
            voxel: other.voxel.clone(),
            affine: other.affine,
            window: other.window,
            ..self.clone()
        }
    }

    /// The number of points in time that the pages run through, one after another.
    pub fn time_points(&self) -> usize {
        self.axes.map_or(1, |axes| axes[0].max(1))
    }

    /// Whether this page says nothing of its place, values or colours that `first` does not.
    pub(crate) fn can_follow(&self, first: &Self) -> bool {
        (!self.is_georeferenced() || self.place == first.place)
            && (!self.has_scaling() || self.scaling == first.scaling)
            && (self.profile.is_none() || self.profile == first.profile)
    }

    /// The times, slices and channels of so many pages.
    pub(crate) fn axes_of(&self, pages: usize) -> [usize; 3] {
        let fits = |axes: &[usize; 3]| axes.iter().copied().fold(1, usize::saturating_mul) == pages;
        self.axes.filter(fits).unwrap_or([1, pages, 1])
    }

    /// The profile, if it is one for this many channels.
    pub(crate) fn profile_for(&self, channels: usize) -> Option<&[u8]> {
        let space: &[u8] = if channels >= 3 { b"RGB " } else { b"GRAY" };
        self.profile.as_deref().filter(|profile| profile.get(16..20) == Some(space))
    }

    /// The PNG chunks that say other than sRGB.
    pub(crate) fn unusual_gamma(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.gamma.iter().filter(|chunk| crate::png::departs_from_srgb(chunk))
    }

    /// The names of the parts that it has and `other` lacks.
    pub fn missing_from(&self, other: &Self) -> Vec<&'static str> {
        let theirs: Vec<_> = other.parts().chain(other.unkept.iter().copied()).collect();
        self.parts()
            .chain(self.unkept.iter().copied())
            .filter(|part| !theirs.contains(part))
            .collect()
    }

    /// The names of the parts that it has and some format writes.
    fn parts(&self) -> impl Iterator<Item = &'static str> {
        let parts = [
            (PLACE, self.is_georeferenced()),
            (NO_DATA, self.no_data.is_some_and(|value| !value.is_nan())),
            (PROFILE, self.profile.is_some()),
            (RESOLUTION, self.resolution.is_some()),
            (EXIF, self.exif.is_some()),
            (VOXEL, self.voxel.is_some()),
            (GAMMA, self.profile.is_none() && self.unusual_gamma().next().is_some()),
            (
                if self.scaling.contains(" role=") { SCALING } else { GDAL_ITEMS },
                !self.scaling.is_empty(),
            ),
            (WINDOW, self.window.is_some()),
            (AFFINE, self.affine.is_some()),
            (PALETTE, self.palette.is_some()),
        ];
        let notes = self.notes.as_deref().map(Notes::name);
        parts.into_iter().filter_map(|(part, is_there)| is_there.then_some(part)).chain(notes)
    }

    pub(crate) fn warn_of_losses(
        &self,
        channels: usize,
        is_held: impl Fn(&str) -> bool,
        warnings: &mut Vec<Warning>,
    ) {
        let is_kept =
            |part: &str| is_held(part) && (part != PROFILE || self.profile_for(channels).is_some());
        let lost: Vec<_> =
            self.parts().filter(|part| !is_kept(part)).chain(self.unkept.iter().copied()).collect();
        warnings.extend((!lost.is_empty()).then_some(Warning::MetadataDropped { parts: lost }));
    }

    /// The orientation in the EXIF data, which are then changed to say that the picture is upright.
    pub(crate) fn take_orientation(&mut self) -> Option<u64> {
        let exif = self.exif.as_mut()?;
        let reader = Reader::new(exif).ok()?;
        let (at, low) = (reader.place_of(ORIENTATION)?, usize::from(reader.big_endian));
        Some(std::mem::replace(exif.get_mut(at + low)?, 1).into())
    }

    pub(crate) fn of_tiff(file: Reader, directory: &Directory) -> Self {
        let gdal = directory.text(tags::GDAL_METADATA);
        let mut exif = Writer::new(false);
        let credits = copy_exif(file, directory, &mut exif);
        let is_prose = Description(directory.text(tags::DESCRIPTION)).is_prose();
        let notes = directory
            .only(|tag| NOTE_TAGS.contains(&tag) || (is_prose && tag == tags::DESCRIPTION));
        let per_inch = match directory.integer(tags::RESOLUTION_UNIT).unwrap_or(2) {
            2 => 1.0,
            3 => 2.54,
            _ => f64::NAN,
        };
        let resolution = [tags::X_RESOLUTION, tags::Y_RESOLUTION]
            .map(|tag| directory.reals(tag).first().map_or(0.0, |value| value * per_inch));
        Self {
            no_data: directory.text(tags::NO_DATA).parse().ok(),
            profile: directory.0.get(&tags::ICC_PROFILE).map(|field| field.bytes.clone()),
            resolution: Some(resolution).filter(|resolution| {
                resolution.iter().all(|value| *value > 1.0 && value.is_finite())
            }),
            exif: (!credits.0.is_empty()).then(|| exif.finish(&credits)),
            place: directory.only(|tag| PLACE_TAGS.contains(&tag)),
            // Statistics would be stale.
            scaling: gdal
                .split_inclusive("</Item>")
                .filter_map(|part| part.find("<Item").map(|at| &part[at..]))
                .filter(|item| item.ends_with("</Item>"))
                .filter(|item| {
                    !attribute(item, "name").is_some_and(|name| name.starts_with("STATISTICS_"))
                })
                .collect(),
            notes: (!notes.0.is_empty()).then(|| Notes::Tiff(notes).into()),
            unkept: Vec::from_iter(
                directory.0.get(&IMAGE_J_TAG).map(|_| "ImageJ's labels, tables and overlays"),
            ),
            ..Self::default()
        }
    }

    /// Adds all but the no-data value.
    pub(crate) fn add_to_tiff(
        &self,
        directory: &mut Directory,
        file: &mut Writer,
        channels: usize,
    ) {
        let exif = self.exif.as_deref().and_then(|exif| Reader::new(exif).ok());
        if let Some((exif, (first, _))) =
            exif.zip(exif.and_then(|exif| exif.directory(exif.first().ok()?).ok()))
        {
            directory.0.extend(copy_exif(exif, &first, file).0);
        }
        directory.0.extend(self.place.0.clone());
        if let Some(Notes::Tiff(notes)) = self.notes.as_deref() {
            directory.0.extend(notes.0.clone());
        }
        if !self.scaling.is_empty() {
            directory.0.insert(
                tags::GDAL_METADATA,
                Field::of_text(&format!("<GDALMetadata>{}</GDALMetadata>", self.scaling)),
            );
        }
        directory.0.extend(
            self.profile_for(channels).map(|profile| (tags::ICC_PROFILE, Field::opaque(profile))),
        );
        if let Some([across, down]) = self.resolution {
            directory.0.extend([
                (tags::X_RESOLUTION, Field::rational(across)),
                (tags::Y_RESOLUTION, Field::rational(down)),
                (tags::RESOLUTION_UNIT, Field::shorts(&[2])),
            ]);
        }
    }
}

/// Copies the camera's and the GPS directory, and returns the tags of `first` that belong with them.
fn copy_exif(from: Reader, first: &Directory, to: &mut Writer) -> Directory {
    let mut copied = first.only(|tag| CREDIT_TAGS.contains(&tag));
    for link in [tags::EXIF, tags::GPS] {
        if let Some((linked, _)) = first.integer(link).and_then(|at| from.directory(at).ok()) {
            let at = to.add_directory(&linked.only(|tag| !UNMOVABLE_TAGS.contains(&tag)), 0);
            copied.0.insert(link, Field::longs(&[at], to.is_big));
        }
    }
    copied
}
