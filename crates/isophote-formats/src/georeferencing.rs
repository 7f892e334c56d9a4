//! GeoTIFF's grids and reference systems.

use std::collections::BTreeMap;

use crate::{Cause, Metadata, tiff::tags};

const MODEL: u64 = 1024;
const RASTER_TYPE: u64 = 1025;
const GEOGRAPHIC: u64 = 2048;
const DATUM: u64 = 2050;
const PROJECTED: u64 = 3072;
const CITATION: u64 = 3073;
const PROJECTION: u64 = 3074;
const METHOD: u64 = 3075;
const UNIT: u64 = 3076;
/// The parameters of a projection. One that is left out is zero.
const PARAMETERS: std::ops::RangeInclusive<u64> = 3078..=3096;
/// The value of a key for something that has no EPSG code.
const CUSTOM: f64 = 32767.0;
const METRE: f64 = 9001.0;

/// A horizontal reference system.
struct System {
    /// The keys that hold a code or a number.
    keys: BTreeMap<u64, f64>,
    citation: String,
}

impl System {
    fn of(metadata: &Metadata) -> Self {
        let place = &metadata.place;
        let (entries, doubles) = (place.integers(tags::GEO_KEYS), place.reals(tags::GEO_DOUBLES));
        let (mut keys, mut citation) = (BTreeMap::new(), String::new());
        for &[key, tag, count, value] in entries.as_chunks().0.iter().skip(1) {
            match u16::try_from(tag) {
                Ok(0) => _ = keys.insert(key, value as f64),
                Ok(tags::GEO_DOUBLES) => {
                    keys.extend(doubles.get(value as usize).map(|&v| (key, v)))
                }
                Ok(tags::GEO_TEXT) if key == CITATION => {
                    let text = place.text(tags::GEO_TEXT).into_bytes();
                    let own: Vec<u8> =
                        text.into_iter().skip(value as usize).take(count as usize).collect();
                    citation = String::from_utf8_lossy(&own).trim_end_matches('|').into();
                }
                _ => {}
            }
        }
        Self { keys, citation }
    }

    fn code(&self, key: u64) -> Option<f64> {
        self.keys.get(&key).copied().filter(|&code| code != CUSTOM && code != 0.0)
    }

    /// ESRI's text, which GDAL stores for a projection that GeoTIFF's keys cannot describe.
    fn well_known_text(&self) -> Option<&str> {
        self.citation.strip_prefix("ESRI PE String = ")
    }

    fn is_projected(&self) -> bool {
        [PROJECTED, PROJECTION, METHOD].iter().any(|key| self.keys.contains_key(key))
            || self.well_known_text().is_some()
    }

    fn epsg(&self) -> Option<f64> {
        self.code(if self.is_projected() { PROJECTED } else { GEOGRAPHIC })
    }

    fn is_stated(&self) -> bool {
        self.is_projected() || self.keys.contains_key(&GEOGRAPHIC)
    }

    /// The oldest geographic systems are numbered after their datums.
    fn datum(&self) -> Option<f64> {
        let implied = self.code(GEOGRAPHIC).filter(|code| (4000.0..5000.0).contains(code));
        self.code(DATUM).or(implied.map(|code| code + 2000.0))
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let is_close = |a: f64, b: f64| a == b || (a - b).abs() <= 1e-9 * a.abs().max(b.abs());
        let where_both =
            |a: Option<f64>, b: Option<f64>| a.zip(b).is_none_or(|(a, b)| is_close(a, b));
        if self.epsg().or(other.epsg()).is_some() {
            return self.epsg() == other.epsg() && where_both(self.code(UNIT), other.code(UNIT));
        }
        let agree = |&key: &u64| {
            let [own, theirs] = [self, other].map(|system| system.keys.get(&key).copied());
            let or = |usual: f64| is_close(own.unwrap_or(usual), theirs.unwrap_or(usual));
            match key {
                MODEL | RASTER_TYPE | 4096.. => true,
                GEOGRAPHIC => where_both(self.code(key), other.code(key)),
                PROJECTION | METHOD => or(CUSTOM),
                UNIT => or(METRE),
                _ if PARAMETERS.contains(&key) => or(0.0),
                _ => where_both(own, theirs),
            }
        };
        self.well_known_text() == other.well_known_text()
            && where_both(self.datum(), other.datum())
            && self.keys.keys().chain(other.keys.keys()).all(agree)
    }

    fn name(&self) -> String {
        let unit = self.code(UNIT).filter(|&unit| unit != METRE);
        let unit = unit.map_or(String::new(), |unit| format!(" in the unit EPSG:{unit}"));
        let parameters: Vec<f64> = self.keys.range(PARAMETERS).map(|entry| *entry.1).collect();
        let method = self.code(METHOD).or(self.code(PROJECTION));
        match (self.epsg(), self.well_known_text().and_then(|text| text.split('"').nth(1)), method)
        {
            (Some(code), ..) => format!("EPSG:{code}{unit}"),
            (_, Some(name), _) => format!("{name}{unit}"),
            (.., Some(method)) => format!("the projection {method} {parameters:?}{unit}"),
            _ => format!("one without a code{unit}"),
        }
    }
}

impl Metadata {
    /// Where this picture's pixels lie among another's, if both are georeferenced on upright grids. For x
    /// and then y, it is `[offset, scale]`: `u` pixels from this one's top left corner is
    /// `offset + scale * u` from the other's.
    ///
    /// # Errors
    ///
    /// They name different coordinate systems.
    pub fn placement_in(&self, other: &Self) -> Result<Option<[[f64; 2]; 2]>, Cause> {
        let [own, theirs] = [self, other].map(System::of);
        if own.is_stated() && theirs.is_stated() && !own.agrees_with(&theirs) {
            return Err(Cause::Unsupported(format!(
                "relating the coordinate systems {} and {}, which differ,",
                own.name(),
                theirs.name()
            )));
        }
        Ok(self.grid().zip(other.grid()).map(|(own, theirs)| {
            [0, 1].map(|axis| {
                let ([start, step], [origin, unit]) = (own[axis], theirs[axis]);
                [(start - origin) / unit, step / unit]
            })
        }))
    }

    /// For x and y, the coordinate of the top left corner and the step of a pixel.
    fn grid(&self) -> Option<[[f64; 2]; 2]> {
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
        let back = if System::of(self).code(RASTER_TYPE) == Some(2.0) { 0.5 } else { 0.0 };
        Some(grid.map(|[start, step]| [start - back * step, step]))
    }
}
