//! The report as one self-contained web page.

use anyhow::Result;
use base64::{Engine, engine::general_purpose::STANDARD};
use isophote::{Image, io};
use plotters::prelude::*;

use super::{
    section::{Block, Plot},
    summary::{self, Paper},
};
use crate::table::Table;

const STYLE: &str = "body{font:15px system-ui,sans-serif;margin:2em auto;max-width:1200px;padding:0 1em;color:#222}\
h2{border-top:2px solid #222;padding-top:.6em;margin-top:2em}table{border-collapse:collapse;margin:1em 0}\
caption{text-align:left;font-weight:600;min-width:40em}td,th{padding:.2em .7em;text-align:right;border-bottom:1px solid #ddd}\
td:first-child,th:first-child,.list td,.list th{text-align:left}.row{display:flex;gap:.6em;margin:1em 0}figure{margin:0;flex:1;max-width:400px}\
img{width:100%;image-rendering:auto}figcaption{color:#555}.miss{background:#fff3c4}.fail{background:#fcc}";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}

fn table(table: &Table) -> String {
    let line = |tag: &str, cells: &Vec<String>| {
        let class = match cells.last().map(String::as_str) {
            Some("not reproduced") => " class=miss",
            Some("FAILED") => " class=fail",
            _ => "",
        };
        format!(
            "<tr{class}>{}</tr>",
            cells
                .iter()
                .map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell)))
                .collect::<String>()
        )
    };
    let rows: String = table.rows.iter().map(|row| line("td", row)).collect();
    format!(
        "<table><caption>{}</caption>{}{rows}</table>\n",
        escaped(&table.title),
        line("th", &table.header)
    )
}

fn figure((caption, picture): &(String, Image)) -> Result<String> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("figure.png");
    io::write(&path, picture)?;
    let data = STANDARD.encode(std::fs::read(path)?);
    Ok(format!(
        "<figure><img alt=\"\" src=\"data:image/png;base64,{data}\"><figcaption>{}</figcaption></figure>",
        escaped(caption)
    ))
}

fn plot(plot: &Plot) -> Result<String> {
    let range = |part: fn(&(f64, f64)) -> f64| {
        let values = plot.lines.iter().flat_map(|line| &line.1).map(part);
        let (low, high) = values
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let margin = 0.04 * (high - low) + 1e-9;
        low - margin..high + margin
    };
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (590, 380)).into_drawing_area();
    let mut chart = ChartBuilder::on(&area)
        .caption(&plot.title, ("sans-serif", 19))
        .margin(10)
        .x_label_area_size(42)
        .y_label_area_size(64)
        .build_cartesian_2d(range(|point| point.0), range(|point| point.1))?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style(("sans-serif", 15))
        .x_desc(plot.axes[0])
        .y_desc(plot.axes[1])
        .draw()?;
    // The legend goes below the plot, where it hides no line.
    let mut legend = String::new();
    for (index, (name, points)) in plot.lines.iter().enumerate() {
        let colour = Palette99::pick([0, 3, 1, 4, 5, 9][index % 6]);
        chart.draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?;
        legend +=
            &format!("<b style=\"color:rgb{:?}\">━</b>&nbsp;{}&emsp;", colour.rgb(), escaped(name));
    }
    area.present()?;
    drop((chart, area));
    Ok(format!("<div>{svg}<p>{legend}</p></div>\n"))
}

pub fn html(about: &str, groups: &[Paper]) -> Result<String> {
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=en><meta charset=utf-8><title>Isophote: reproduction</title><style>{STYLE}</style>\n\
         <h1>Isophote: reproduction of the papers</h1><p><strong>{}</strong></p>\n",
        escaped(about)
    );
    page += "<div class=list>";
    page.extend(summary::tables(groups, true).iter().map(table));
    page += "</div>";
    for (paper, sections) in groups {
        page += &format!("<h2>{paper}</h2>\n");
        for section in sections {
            page += &format!("<h3>{}</h3>\n", section.title);
            for block in &section.blocks {
                page += &match block {
                    Block::Text(text) => format!("<p>{}</p>\n", escaped(text)),
                    Block::Table(content) => table(content),
                    Block::Pictures(row) => format!(
                        "<div class=row>{}</div>\n",
                        row.iter().map(figure).collect::<Result<String>>()?
                    ),
                    Block::Plot(content) => plot(content)?,
                };
            }
            page.extend(section.check_table().as_ref().map(table));
        }
    }
    Ok(page + "</html>\n")
}
