//! A page on which to look through pairs.

use isophote_floats::tasks;
use ndarray::{Array2, Array3};

use super::{
    page::{escaped, filled, page},
    preview::{data_url, own_range, png, shown_size},
};
use crate::{
    Error, Image,
    align::Alignment,
    changes::{Changes, Region},
    io,
    raster::neighbours,
};

/// The most regions of a pair that can be clicked. All are outlined.
const MOST_REGIONS: usize = 200;

/// The pictures of one pair, as PNG files.
#[derive(Clone, Debug, PartialEq)]
pub struct Previews {
    size: (usize, usize),
    files: Vec<Vec<u8>>,
}

impl Previews {
    /// Checks, before long work, that there will be room for the previews of a pair like this picture.
    ///
    /// # Errors
    ///
    /// [`Error::Memory`].
    pub fn check_memory(image: &Image) -> Result<(), Error> {
        crate::memory::PREVIEWS.check(image, 2)
    }

    /// `image` lies on `reference`, and `mask` has the pixels to outline.
    ///
    /// # Errors
    ///
    /// Sizes that differ, an empty image, or a volume.
    pub fn new(
        reference: &Image,
        image: &Image,
        mask: Option<&Array2<bool>>,
    ) -> Result<Self, Error> {
        crate::image::shared_mask(reference, image, mask)?;
        Self::with_outlines(reference, image, [mask, None])
    }

    /// The pair that `found` was found in, lined up as it was compared. Changes are outlined in red, and
    /// what was put down to light in blue.
    ///
    /// # Errors
    ///
    /// Pictures other than those.
    pub fn of_changes(reference: &Image, image: &Image, found: &Changes) -> Result<Self, Error> {
        let image = found.alignment.as_ref().map_or(image, |moved| &moved.image);
        crate::error::check_sizes(("reference", "mask"), reference.size(), found.mask.dim())?;
        let is_larger = found.alignment.is_some()
            && image.size() != reference.size()
            && image.height() >= reference.height()
            && image.width() >= reference.width();
        let padded =
            is_larger.then(|| Alignment::on_canvas(reference, image.size())).transpose()?;
        let reference = padded.as_ref().map_or(reference, |padded| &padded.image);
        crate::image::shared_mask(reference, image, None)?;
        Self::with_outlines(reference, image, [Some(&found.mask), found.lighting_mask.as_ref()])
    }

    fn with_outlines(
        reference: &Image,
        image: &Image,
        masks: [Option<&Array2<bool>>; 2],
    ) -> Result<Self, Error> {
        Self::check_memory(reference)?;
        let size = reference.size();
        let (first, second) =
            tasks::join(|| png(reference, own_range(reference)), || png(image, own_range(image)));
        let outline = masks
            .iter()
            .flatten()
            .any(|mask| mask.iter().any(|&set| set))
            .then(|| outlines(masks, size));
        Ok(Self {
            size,
            files: [first, second].into_iter().chain(outline).collect::<Result<_, _>>()?,
        })
    }

    /// The reference, the image, and the outlines if there are any.
    pub fn files(&self) -> &[Vec<u8>] {
        &self.files
    }
}

/// A transparent picture with the edges of the masks of changes and of light. A reduction loses none of
/// their pixels.
fn outlines(
    masks: [Option<&Array2<bool>>; 2],
    (rows, columns): (usize, usize),
) -> Result<Vec<u8>, Error> {
    const COLOURS: [[u8; 3]; 2] = [[255, 30, 30], [0, 170, 255]];
    let size = shown_size((rows, columns));
    let [changes, light] = masks.map(|mask| {
        let mut shown = Array2::from_elem(size, false);
        for ((row, column), _) in
            mask.iter().flat_map(|mask| mask.indexed_iter()).filter(|pixel| *pixel.1)
        {
            shown[[row * size.0 / rows, column * size.1 / columns]] = true;
        }
        Array2::from_shape_fn(size, |at| {
            neighbours(at)
                .iter()
                .any(|&next| shown.get(next).is_some_and(|&other| other != shown[at]))
        })
    });
    let colour = |(row, column, channel): (usize, usize, usize)| {
        COLOURS[usize::from(light[[row, column]] && !changes[[row, column]])][channel]
    };
    let picture = Image::from(Array3::from_shape_fn((size.0, size.1, 3), colour));
    Ok(io::encode_png(&picture.with_alpha((changes | light).mapv(f32::from))?)?)
}

/// One pair in a [`review_page`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// What the pair is called.
    pub name: String,
    /// A word that the list can be filtered by, such as a [`Verdict`](crate::changes::Verdict).
    pub verdict: String,
    /// Lines of text to show with it.
    pub notes: Vec<String>,
    /// Pairs are listed from the highest of these down.
    pub severity: f64,
    /// The regions to click on.
    pub regions: Vec<Region>,
    size: (usize, usize),
    addresses: Vec<String>,
}

impl Entry {
    /// A pair with no pictures yet.
    pub fn new(name: impl Into<String>, verdict: impl ToString) -> Self {
        Self { name: name.into(), verdict: verdict.to_string(), ..Self::default() }
    }

    /// Puts the pictures into the page.
    pub fn embed(&mut self, previews: &Previews) {
        (self.size, self.addresses) =
            (previews.size, previews.files.iter().map(|file| data_url(file)).collect());
    }

    /// Refers to the pictures, which the caller has written. `path` gives where each of their
    /// [files](Previews::files) lies, relative to the page and with `/` between the parts.
    pub fn link(&mut self, previews: &Previews, path: impl Fn(usize) -> String) {
        let encoded = |byte: u8| {
            if byte.is_ascii_alphanumeric() || b"/.-_".contains(&byte) {
                char::from(byte).into()
            } else {
                format!("%{byte:02X}")
            }
        };
        self.addresses = (0..previews.files.len())
            .map(|file| path(file).bytes().map(encoded).collect())
            .collect();
        self.size = previews.size;
    }

    fn item(&self) -> String {
        let numbers = |r: &Region| {
            format!("[{},{},{},{},{},{:.2}]", r.x, r.y, r.width, r.height, r.area, r.score.min(1e9))
        };
        let regions: Vec<_> = self.regions.iter().take(MOST_REGIONS).map(numbers).collect();
        let parts = [
            ("name", &*escaped(&self.name)),
            ("verdict", &escaped(&self.verdict)),
            ("notes", &escaped(&self.notes.join("\n"))),
            ("size", &format!("[{},{}]", self.size.1, self.size.0)),
            ("pictures", &self.addresses.join(" ")),
            ("regions", &format!("[{}]", regions.join(","))),
        ];
        filled(include_str!("entry.html"), &parts)
    }
}

/// An HTML page that lists pairs, the worst first. Each has a slider and a blink between its pictures, and
/// regions to click on. Only the pictures of the pair on show are loaded.
///
/// ```
/// use isophote::report::{Entry, Previews, review_page};
/// use isophote::{Image, changes::changes, ndarray::Array2};
///
/// let [before, after] = [40, 200].map(|level| Image::from(Array2::<u8>::from_elem((30, 40), level)));
/// let found = changes(&before, &after, &Default::default())?;
/// let mut entry = Entry::new("<wall>", found.verdict);
/// entry.embed(&Previews::new(&before, &after, Some(&found.mask))?);
/// entry.regions = found.regions;
/// assert!(review_page("Monday", &[entry]).contains("&lt;wall&gt;"));
/// # Ok::<(), isophote::Error>(())
/// ```
pub fn review_page(title: &str, entries: &[Entry]) -> String {
    let mut sorted: Vec<_> = entries.iter().collect();
    sorted.sort_by(|a, b| b.severity.total_cmp(&a.severity));
    let items: String = sorted.into_iter().map(Entry::item).collect();
    page(
        title,
        &filled(
            include_str!("review.html"),
            &[("title", &escaped(title)), ("items", &items), ("script", include_str!("review.js"))],
        ),
    )
}
