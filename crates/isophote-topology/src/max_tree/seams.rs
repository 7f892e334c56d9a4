//! Joins the trees of the strips into one.
//!
//! A component that reaches no seam is a shape of the whole image already. The others, the *open* ones, are the vertices
//! of a small graph, whose edges lead from child to parent and across the seams. The component tree of that graph is the
//! rest of the image's. It is built by union-find (Berger et al., "Effective component tree computation with application to
//! pattern recognition in astronomical imaging"), so the time does not grow with the length of the branches that merge.

use isophote_floats::tasks;

use super::strip::{Layout, Strip};
use crate::{components::root, grid::Step, neighbours::Connectivity};

const NONE: u32 = u32::MAX;

/// The open components, numbered in the order of the sweep.
struct Vertices {
    /// Each one's key above its strip and its component.
    sorted: Vec<u128>,
    /// For each strip, each component's vertex, or `NONE`.
    of_component: Vec<Vec<u32>>,
}

impl Vertices {
    fn of(strips: &[Strip]) -> Self {
        let mut sorted = Vec::with_capacity(strips.iter().map(|strip| strip.open.len()).sum());
        for (index, strip) in (0u128..).zip(strips) {
            let packed =
                |&own: &u32| u128::from(strip.level(own).key) << 64 | index << 32 | u128::from(own);
            sorted.extend(strip.open.iter().map(packed));
        }
        tasks::sort(&mut sorted);
        let mut of_component = tasks::map(strips, |strip| vec![NONE; strip.components.len()]);
        for (vertex, &packed) in (0..).zip(&sorted) {
            let (strip, component) = unpacked(packed);
            of_component[strip][component as usize] = vertex;
        }
        Self { sorted, of_component }
    }
}

fn unpacked(vertex: u128) -> (usize, u32) {
    ((vertex >> 32) as u32 as usize, vertex as u32)
}

/// Takes each pixel's smallest component in its strip to its smallest shape. Returns each shape's parent, and a pixel that
/// has its level.
pub(super) fn join(
    strips: &[Strip],
    layout: Layout,
    connectivity: Connectivity,
    smallest: &mut [u32],
) -> (Vec<u32>, Vec<u32>) {
    let vertices = Vertices::of(strips);
    let edges = tasks::map(0..strips.len(), |index| {
        let (strip, vertex) = (&strips[index], &vertices.of_component[index]);
        let upwards = |&own: &u32| {
            [own, strip.components[own as usize].parent].map(|end| vertex[end as usize])
        };
        let mut edges: Vec<[u32; 2]> = strip.open.iter().map(upwards).collect();
        if index > 0 {
            let (seam, layer) = (index * layout.strip_len(), layout.layer.len());
            let side = |strip: usize, start: usize| -> Vec<u32> {
                smallest[start..][..layer]
                    .iter()
                    .map(|&own| vertices.of_component[strip][own as usize])
                    .collect()
            };
            add_crossings(
                &side(index - 1, seam - layer),
                &side(index, seam),
                layout,
                connectivity,
                &mut edges,
            );
        }
        edges
    });
    let links = union_find(vertices.sorted.len(), &edges);
    let (shapes, mut parents, mut samples) = number_open(&vertices, &links, strips);

    let closed = |strip: &Strip| strip.components.len() - 1 - strip.open.len();
    let (mut first, count) =
        (parents.len(), parents.len() + strips.iter().map(closed).sum::<usize>());
    parents.resize(count, 0);
    samples.resize(count, 0);
    let (mut rest, mut jobs) = ([&mut parents[first..], &mut samples[first..]], Vec::new());
    for (strip, numbers) in strips.iter().zip(vertices.of_component) {
        let out = rest
            .each_mut()
            .map(|rest| rest.split_off_mut(..closed(strip)).expect("they were counted"));
        jobs.push((strip, numbers, first as u32, out));
        first += closed(strip);
    }
    tasks::map(jobs.into_iter().zip(smallest.chunks_mut(layout.strip_len())), |(job, smallest)| {
        let (strip, mut numbers, first, out) = job;
        number_closed(strip, &shapes, first, &mut numbers, out);
        smallest.iter_mut().for_each(|own| *own = numbers[*own as usize]);
    });
    (parents, samples)
}

/// Adds the edges between the vertices of the two layers at a seam, each with its earlier end first.
fn add_crossings(
    above: &[u32],
    below: &[u32],
    layout: Layout,
    connectivity: Connectivity,
    edges: &mut Vec<[u32; 2]>,
) {
    let mut add = |a: u32, b: u32| {
        let edge = [a.min(b), a.max(b)];
        if edge[1] != NONE && edges.last() != Some(&edge) {
            edges.push(edge);
        }
    };
    above.iter().zip(below).for_each(|(&a, &b)| add(a, b));
    if connectivity == Connectivity::Four {
        return;
    }
    let slants =
        (0..9).filter(|&cell| cell != 4).map(|cell| -> Step { [0, cell / 3 - 1, cell % 3 - 1] });
    for step in slants {
        for from in (0..layout.layer.lines()).flat_map(|line| layout.layer.run(line, step)) {
            let to = from.wrapping_add_signed(layout.layer.offset(step));
            // If a straight crossing beside it comes no later, that joins the same two.
            if above[to].min(below[from]) > above[from].max(below[to]) {
                add(above[from], below[to]);
            }
        }
    }
}

/// For each vertex, the later one that took its set in; itself if none did.
fn union_find(count: usize, edges: &[Vec<[u32; 2]>]) -> Vec<u32> {
    // Each vertex has a linked list of its earlier neighbours.
    let (mut heads, mut lists) =
        (vec![NONE; count], Vec::with_capacity(edges.iter().map(Vec::len).sum()));
    for &[earlier, later] in edges.iter().flatten() {
        lists.push([earlier, std::mem::replace(&mut heads[later as usize], lists.len() as u32)]);
    }
    let mut up: Vec<u32> = (0..count as u32).collect();
    let (mut links, mut newest) = (up.clone(), up.clone());
    for (vertex, mut entry) in (0..).zip(heads) {
        let mut own = vertex;
        while let Some(&[earlier, next]) = lists.get(entry as usize) {
            let other = root(&mut up, earlier);
            links[newest[other as usize] as usize] = vertex;
            up[own.max(other) as usize] = own.min(other);
            own = own.min(other);
            newest[own as usize] = vertex;
            entry = next;
        }
    }
    links
}

/// Merges linked vertices of one level, and numbers them from the root down. Returns each vertex's shape, and the shapes'
/// parents and samples.
fn number_open(
    vertices: &Vertices,
    links: &[u32],
    strips: &[Strip],
) -> (Vec<u32>, Vec<u32>, Vec<u32>) {
    let sample = |vertex: usize| {
        let (strip, component) = unpacked(vertices.sorted[vertex]);
        strips[strip].level(component).sample
    };
    let (mut shapes, mut parents, mut samples) = (vec![0; links.len()], Vec::new(), Vec::new());
    // The pieces of a mask get a root of their own.
    if (0..).zip(links).filter(|(vertex, link)| vertex == *link).count() > 1 {
        parents.push(0);
        samples.push(sample(links.len() - 1));
    }
    for (vertex, &link) in links.iter().enumerate().rev() {
        let link = link as usize;
        shapes[vertex] = shapes[link];
        if link == vertex || vertices.sorted[link] >> 64 != vertices.sorted[vertex] >> 64 {
            parents.push(shapes[link]);
            samples.push(sample(vertex));
            shapes[vertex] = parents.len() as u32 - 1;
        }
    }
    (shapes, parents, samples)
}

/// Turns a strip's `numbers` from vertices into shapes. Its closed components get those from `first` on.
fn number_closed(
    strip: &Strip,
    shapes: &[u32],
    first: u32,
    numbers: &mut [u32],
    [parents, samples]: [&mut [u32]; 2],
) {
    let mut count = 0;
    for own in (1..numbers.len()).rev() {
        numbers[own] = match numbers[own] {
            NONE => {
                parents[count] = numbers[strip.components[own].parent as usize];
                samples[count] = strip.level(own as u32).sample;
                count += 1;
                first + count as u32 - 1
            }
            vertex => shapes[vertex as usize],
        };
    }
    numbers[0] = 0;
}
