//! A page on which to look through pairs.

use super::{
    Previews,
    page::{escaped, filled, page},
    preview::data_url,
};
use crate::changes::Region;

/// The most regions of a pair that can be clicked. All are outlined.
const MOST_REGIONS: usize = 200;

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

/// An HTML page that lists pairs, the worst first. It can be searched by name. Each pair has a slider, a blink, its pictures side by
/// side, a zoom, and regions to click on. Only the pictures of the pair on show are loaded.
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
