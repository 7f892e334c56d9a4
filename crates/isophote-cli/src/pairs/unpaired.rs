//! Pictures that have no partner.

use std::path::Path;

use isophote::report::{Entry, Previews};
use serde_json::json;

use super::{Judge, Judged};
use crate::{console::Console, report::Report};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unpaired {
    /// Only REFERENCE has it.
    Removed,
    Added,
}

impl Unpaired {
    pub fn name(self) -> &'static str {
        match self {
            Self::Removed => "removed",
            Self::Added => "added",
        }
    }

    /// It is read only to be shown, or to be let in: a damaged file is no reference.
    pub fn judge(
        self,
        path: &Path,
        judge: &dyn Judge,
        console: &Console,
    ) -> anyhow::Result<Judged> {
        let approval = judge.approval();
        let (side, passes) = match self {
            Self::Removed => ("REFERENCE", approval.update),
            Self::Added => ("IMAGE", approval.admits_new()),
        };
        let mut entry = Entry::new("", "unpaired");
        (entry.severity, entry.notes) =
            (f64::MAX, vec![format!("it has no partner, and is in {side}")]);
        let (is_admitted, is_shown) =
            (passes && self == Self::Added, judge.given().batch.report.is_some());
        let previews = match (is_admitted || is_shown).then(|| console.open(path, judge.pages())) {
            Some(Err(error)) if is_admitted => return Err(error),
            Some(Err(error)) => {
                entry.notes.push(format!("{error:#}"));
                None
            }
            Some(Ok(document)) if is_shown => Previews::of_one(&document.first().image).ok(),
            _ => None,
        };
        let report = Report {
            json: json!({self.name(): true}),
            text: format!("{}: {}\n", self.name(), entry.notes[0]),
            differs: !passes,
        };
        Ok(Judged { report, entry, previews, cells: Vec::new() })
    }
}
