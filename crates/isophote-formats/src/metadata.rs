//! What a file says of its picture besides the samples.

use crate::{
    Cause, Warning,
    tiff::{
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
    /// The items of GDAL's metadata that say what a band's values mean.
    pub(crate) scaling: String,
    /// A NIfTI's qform and sform: their two codes, `qfac`, the quaternion, its offset, and the three rows.
    pub(crate) affine: Option<[f64; 21]>,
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
            ..Self::default()
        }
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
            ..self.clone()
        }
    }

    /// Where this picture's pixels lie among another's, if both are georeferenced on upright grids. For x
    /// and then y, it is `[offset, scale]`: `u` pixels from this one's top left corner is
    /// `offset + scale * u` from the other's.
    ///
    /// # Errors
    ///
    /// They name different coordinate systems.
    pub fn placement_in(&self, other: &Self) -> Result<Option<[[f64; 2]; 2]>, Cause> {
        /// The keys of the projected and the geographic system, and their value for one of the user's own.
        const SYSTEMS: [u64; 2] = [3072, 2048];
        const CUSTOM: u64 = 32767;
        let system = |metadata: &Self| {
            SYSTEMS.iter().find_map(|&key| metadata.key(key)).filter(|&code| code != CUSTOM)
        };
        if let Some((own, theirs)) =
            system(self).zip(system(other)).filter(|(own, theirs)| own != theirs)
        {
            return Err(Cause::Unsupported(format!(
                "relating the coordinate systems EPSG:{own} and EPSG:{theirs}"
            )));
        }
        /// The keys of a projection of the user's own, and of its method.
        const PROJECTION: [u64; 2] = [3074, 3075];
        let custom = |metadata: &Self| {
            let parameters = metadata.place.reals(tags::GEO_DOUBLES);
            (metadata.key(SYSTEMS[0]) == Some(CUSTOM))
                .then(|| (PROJECTION.map(|key| metadata.key(key)), parameters))
        };
        if let Some((own, theirs)) =
            custom(self).zip(custom(other)).filter(|(own, theirs)| own != theirs)
        {
            let name = |(keys, parameters): ([Option<u64>; 2], Vec<f64>)| {
                format!("{:?} {parameters:?}", keys.map(Option::unwrap_or_default))
            };
            return Err(Cause::Unsupported(format!(
                "relating the projections {} and {}",
                name(own),
                name(theirs)
            )));
        }
        Ok(self.grid().zip(other.grid()).map(|(own, theirs)| {
            [0, 1].map(|axis| {
                let ([start, step], [origin, unit]) = (own[axis], theirs[axis]);
                [(start - origin) / unit, step / unit]
            })
        }))
    }

    fn key(&self, key: u64) -> Option<u64> {
        let keys = self.place.integers(tags::GEO_KEYS);
        keys.as_chunks::<4>()
            .0
            .iter()
            .skip(1)
            .find(|entry| entry[..2] == [key, 0])
            .map(|entry| entry[3])
    }

    /// For x and y, the coordinate of the top left corner and the step of a pixel.
    fn grid(&self) -> Option<[[f64; 2]; 2]> {
        const RASTER_TYPE: u64 = 1025;
        let [scale, tie, matrix] =
            [tags::MODEL_PIXEL_SCALE, tags::MODEL_TIEPOINT, tags::MODEL_TRANSFORMATION]
                .map(|tag| self.place.reals(tag));
        let grid = match (&scale[..], &tie[..], &matrix[..]) {
            (&[across, down, ..], &[column, row, _, x, y, _], _) => {
                [[x - column * across, across], [y + row * down, -down]]
            }
            (_, _, &[across, 0.0, _, x, 0.0, down, _, y, ..]) => [[x, across], [y, down]],
            _ => return None,
        };
        // Coordinates may be those of pixel centres rather than corners.
        let back = if self.key(RASTER_TYPE) == Some(2) { 0.5 } else { 0.0 };
        Some(grid.map(|[start, step]| [start - back * step, step]))
    }

    /// The profile, if it is one for this many channels.
    pub(crate) fn profile_for(&self, channels: usize) -> Option<&[u8]> {
        let space: &[u8] = if channels >= 3 { b"RGB " } else { b"GRAY" };
        self.profile.as_deref().filter(|profile| profile.get(16..20) == Some(space))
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
            (
                GAMMA,
                self.profile.is_none()
                    && self.gamma.iter().any(|chunk| crate::png::departs_from_srgb(chunk)),
            ),
            (SCALING, !self.scaling.is_empty()),
            (AFFINE, self.affine.is_some()),
            (PALETTE, self.palette.is_some()),
        ];
        parts.into_iter().filter_map(|(part, is_there)| is_there.then_some(part))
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
            // The other items, such as statistics, would be stale.
            scaling: gdal
                .split_inclusive("</Item>")
                .filter_map(|part| part.find("<Item").map(|at| &part[at..]))
                .filter(|item| item.contains(" role="))
                .collect(),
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
