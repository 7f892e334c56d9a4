//! Histograms typed as text.

/// Decodes UTF-16 if a byte-order mark or the zero bytes say so, else UTF-8. Only a header can hold
/// other than ASCII, so the bytes of a legacy code page may be replaced.
fn decode(bytes: &[u8]) -> String {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [_, 0, ..] => wide(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => wide(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.replace("\r\n", "\n").replace(['\u{FEFF}', '\u{1A}'], "")
}

/// Splits a line at its strongest separator, outside quotes.
fn fields(line: &str) -> Vec<&str> {
    let outside_quotes: String = line.split('"').step_by(2).collect();
    let separator = [';', '\t', '|', ','].into_iter().find(|&mark| outside_quotes.contains(mark));
    let mut quoted = false;
    let splits = |c: char| {
        quoted ^= c == '"';
        !quoted && separator.map_or(c == ' ', |mark| c == mark)
    };
    let padding = |c: char| c.is_whitespace() || "\"[]".contains(c);
    let mut fields: Vec<_> = line.split(splits).map(|field| field.trim_matches(padding)).collect();
    // An empty cell between two numbers stays, to be refused: dropping it would shift the levels.
    fields.retain(|field| separator.is_some() || !field.is_empty());
    let start = fields.iter().take_while(|field| field.is_empty()).count();
    let end = fields.iter().rposition(|field| !field.is_empty()).map_or(start, |last| last + 1);
    fields[start..end].to_vec()
}

fn starts_a_number(field: &&str) -> bool {
    field.trim_start_matches(['-', '+', '.', '\'']).starts_with(char::is_numeric)
        || field.parse::<f64>().is_ok()
}

/// Whether a cell stands for a number that is missing.
fn is_placeholder(field: &str) -> bool {
    ["n/a", "na", "null", "none", "-", "?"].contains(&&*field.to_lowercase())
}

/// Whether a line before the first numbers is a title or a header, rather than a damaged row.
fn is_header(fields: &[&str]) -> bool {
    let damaged_pair = fields.len() == 2 && fields[1].parse::<f64>().is_ok();
    !(starts_a_number(&fields[0]) || damaged_pair || is_placeholder(fields[0]))
}

/// pandas heads a Series that has no name with its index's name, if any, and a zero.
fn is_series_header(line: &str) -> bool {
    line.trim_end()
        .strip_suffix('0')
        .and_then(|start| start.strip_suffix([',', ';', '\t']))
        .is_some_and(|name| name.chars().all(|c| c.is_alphabetic() || "_\"".contains(c)))
}

fn names_counts(name: &str) -> bool {
    ["count", "freq", "weight", "pixels"].iter().any(|word| name.to_lowercase().contains(word))
}

/// Whether a header names the counts before the levels.
fn counts_come_first(header: &[&str]) -> bool {
    matches!(header, [first, second] if names_counts(first) && !names_counts(second))
}

/// The cells of a line, without its comment. A spreadsheet's error, such as #DIV/0!, is no comment.
fn cells(line: &str) -> Vec<&str> {
    let is_error = |after: &str| {
        ["DIV/0", "N/A", "NAME?", "NUM!", "REF!", "VALUE!"]
            .iter()
            .any(|name| after.starts_with(name))
    };
    let comment = line.split_once('#').filter(|(_, after)| !is_error(after));
    fields(comment.map_or(line, |(before, _)| before))
}

/// For each column, whether it holds labels or notes, with no number in any row. There are none unless what remains is
/// plainly a histogram: two columns, or one that the header names as counts.
fn text_columns(lines: &[Vec<&str>]) -> Vec<bool> {
    let (rows, headers): (Vec<_>, Vec<_>) =
        lines.iter().partition(|cells| cells.iter().any(starts_a_number));
    let width = rows
        .iter()
        .map(|cells| cells.len())
        .max()
        .filter(|&width| width <= 64 && rows.len() > 1)
        .unwrap_or(0);
    let is_text = |column: usize| {
        rows.iter().filter_map(|cells| cells.get(column)).all(|cell| !starts_a_number(cell))
    };
    let text: Vec<bool> = (0..width).map(is_text).collect();
    let is_plain = match (0..width).filter(|&column| !text[column]).collect::<Vec<_>>()[..] {
        [_, _] => true,
        [only] => headers.iter().any(|header| header.len() == width && names_counts(header[only])),
        _ => false,
    };
    if is_plain { text } else { Vec::new() }
}

/// The first number whose point may as well separate thousands, where that would change the histogram: every point has
/// one to three digits before it and three after, and numbers under a thousand stand among them.
fn doubtful_point<'a>(counts: &[(usize, &'a str)]) -> Option<(usize, &'a str)> {
    let is_whole = |digits: &str| {
        (1..=3).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit())
    };
    let is_grouped = |count: &str| {
        count.split_once('.').is_some_and(|(before, after)| {
            is_whole(before) && !before.starts_with('0') && is_whole(after) && after.len() == 3
        })
    };
    let could_be = counts.iter().all(|(_, count)| is_whole(count) || is_grouped(count));
    // Fractions would have lost their trailing zeros, and would not stand among hundreds.
    let is_telling =
        |count: &str| if is_whole(count) { count.len() == 3 } else { count.ends_with('0') };
    let matters = counts.iter().any(|(_, count)| is_whole(count) && count.parse() != Ok(0))
        && counts.iter().any(|(_, count)| is_telling(count));
    counts.iter().copied().find(|(_, count)| is_grouped(count)).filter(|_| could_be && matters)
}

/// Whether the two cells of a row are the halves of one number, such as 0,5 or 1 200.
fn is_split_number(line: &str, fields: &[&str], header: &[&str]) -> bool {
    let [first, second] = fields else { return false };
    let are_digits =
        [first, second].iter().all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()));
    let is_joined = line.contains(&format!("{first},{second}"))
        || (second.len() == 3 && line.contains(&format!("{first} {second}")));
    let is_padded =
        second.len() > 1 && second.starts_with('0') && !(first.len() > 1 && first.starts_with('0'));
    are_digits && is_joined && (is_padded || matches!(header, [only] if names_counts(only)))
}

/// The rows of numbers, with their line numbers.
fn rows(text: &str) -> Result<Vec<(usize, Vec<f64>)>, String> {
    let (mut rows, mut header, mut counts) = (Vec::new(), Vec::new(), Vec::new());
    let lines: Vec<_> = text.split(['\n', '\r']).map(cells).collect();
    let is_text = text_columns(&lines);
    // Where a point separates thousands, a comma separates no cells.
    let mut has_commas = false;
    for ((number, line), mut fields) in (1..).zip(text.split(['\n', '\r'])).zip(lines) {
        let mut is_text = is_text.iter();
        fields.retain(|_| is_text.next() != Some(&true));
        if fields.is_empty() {
            continue;
        }
        if rows.is_empty() && (is_header(&fields) || is_series_header(line)) {
            header = fields;
            continue;
        }
        if header.len() == 2 && fields.len() == 1 && line.trim_end().ends_with([',', ';', '|']) {
            return Err(format!(
                "line {number}: the second column is empty, but the header names two"
            ));
        }
        if header.len() != 2 && is_split_number(line, &fields, &header) {
            let [first, second] = [fields[0], fields[1]];
            return Err(format!(
                "line {number}: '{}' may be one number; write it like 1234.5, or head two columns \
                 'level,count' if {first} is a level and {second} its count",
                line.trim()
            ));
        }
        has_commas |= line.contains(',') && !line.contains([';', '\t', '|']);
        if counts_come_first(&header) && fields.len() == 2 {
            fields.reverse();
        }
        counts
            .extend(fields[usize::from(fields.len() == 2)..].iter().map(|&count| (number, count)));
        let parse = |field: &&str| {
            field
                .parse()
                .map_err(|_| format!("line {number}: '{field}' is not a plain number like 1234.5"))
        };
        rows.push((number, fields.iter().map(parse).collect::<Result<_, _>>()?));
    }
    match doubtful_point(&counts).filter(|_| !has_commas) {
        None => Ok(rows),
        Some((number, count)) => Err(format!(
            "line {number}: the point in '{count}' may separate thousands; write {} if it does, or {count}0 if not",
            count.replace('.', "")
        )),
    }
}

/// Reads a list of counts, or two columns of level and count for an image with this full scale.
pub(crate) fn parse_histogram(bytes: &[u8], full_scale: u16) -> Result<Vec<f64>, String> {
    let rows = rows(&decode(bytes))?;
    let levels = usize::from(full_scale) + 1;
    let all_have = |count: usize| rows.iter().all(|(_, row)| row.len() == count);
    let listed: Vec<f64> = rows.iter().flat_map(|(_, row)| row).copied().collect();
    if rows.is_empty() {
        return Err("the file holds no numbers".into());
    }
    if rows.len() == 1 || all_have(1) {
        return Ok(listed);
    }
    if !all_have(2) {
        let wraps_evenly =
            rows[..rows.len() - 1].iter().all(|(_, row)| row.len() == rows[0].1.len());
        if wraps_evenly && [256, levels].contains(&listed.len()) {
            return Ok(listed);
        }
        let (line, row) =
            rows.iter().find(|(_, row)| row.len() != rows[0].1.len()).unwrap_or(&rows[0]);
        let expected = "one list of counts, or two columns of level and count";
        return Err(format!("line {line} has {} numbers; expected {expected}", row.len()));
    }
    let mut counts = vec![None; levels];
    for (line, row) in &rows {
        let level = row[0];
        match counts.get_mut(level as usize).filter(|_| level >= 0.0 && level.fract() == 0.0) {
            Some(slot @ None) => *slot = Some(row[1]),
            Some(_) => return Err(format!("line {line}: level {level} is listed twice")),
            None => {
                return Err(format!("line {line}: {level} is not a level from 0 to {full_scale}"));
            }
        }
    }
    Ok(counts.into_iter().map(Option::unwrap_or_default).collect())
}
