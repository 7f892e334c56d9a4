//! Filling in the templates.

pub(super) fn escaped(text: &str) -> String {
    [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")]
        .iter()
        .fold(text.into(), |text: String, (mark, entity)| text.replace(*mark, entity))
}

/// The template with each `{{key}}` replaced by its HTML, which is not searched for keys in turn.
pub(super) fn filled(template: &str, parts: &[(&str, &str)]) -> String {
    let mut pieces = template.split("{{");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (key, rest) = piece.split_once("}}").expect("the templates close their keys");
        text.extend([
            parts.iter().find(|part| part.0 == key).expect("each key has a part").1,
            rest,
        ]);
    }
    text
}

pub(super) fn page(title: &str, body: &str) -> String {
    filled(
        include_str!("page.html"),
        &[("title", &escaped(title)), ("style", include_str!("style.css")), ("body", body)],
    )
}
