//! The pairs as test cases, in JUnit's XML.

use super::Judged;

/// Text for an attribute or an element. XML has no way to write most control characters.
fn escaped(text: &str) -> String {
    let escape = |mark: char| match mark {
        '&' | '<' | '>' | '"' | '\'' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(mark)),
        ..' ' | '\u{FFFE}' | '\u{FFFF}' => char::REPLACEMENT_CHARACTER.into(),
        _ => mark.into(),
    };
    text.chars().map(escape).collect()
}

fn outcome(judged: &Judged) -> Option<&'static str> {
    if judged.has_failed() { Some("error") } else { judged.report.differs.then_some("failure") }
}

fn case(judged: &Judged) -> String {
    let entry = &judged.entry;
    let regions = entry
        .regions
        .iter()
        .map(|r| format!("{}x{} at {}, {}; score {:.2}", r.width, r.height, r.x, r.y, r.score));
    let lines: Vec<_> =
        entry.notes.iter().cloned().chain(regions).map(|line| escaped(&line)).collect();
    let body = outcome(judged).map_or(String::new(), |tag| {
        let (verdict, first) = (escaped(&entry.verdict), lines.first().map_or("", String::as_str));
        format!(
            "<{tag} type=\"{verdict}\" message=\"{verdict}: {first}\">{}</{tag}>",
            lines.join("\n")
        )
    });
    format!(
        "<testcase classname=\"isophote\" name=\"{}\">{body}</testcase>\n",
        escaped(&entry.name)
    )
}

pub fn xml(all: &[Judged]) -> String {
    let [failures, errors] = ["failure", "error"]
        .map(|tag| all.iter().filter(|judged| outcome(judged) == Some(tag)).count());
    let counts = format!(
        "name=\"isophote\" tests=\"{}\" failures=\"{failures}\" errors=\"{errors}\"",
        all.len()
    );
    let cases: String = all.iter().map(case).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n<testsuite {counts}>\n{cases}</testsuite>\n</testsuites>\n"
    )
}
