//! The component tree of one strip of the image.

use crate::{
    components::{Component, ComponentTree},
    grid::Grid,
    joins::Joins,
    neighbours::Connectivity,
    pixels::Pixels,
    sample::Sample,
    sorting::Sorted,
    tree::Sign,
};

/// A strip has about this many pixels, at 16 bytes each while it is built.
const STRIP_PIXELS: usize = 1 << 16;
/// But it has at least this many rows, or slices, so that few of its components reach a seam.
const LEAST_THICKNESS: [usize; 2] = [64, 32];

/// An image is a stack of *layers*: the slices of a volume, or the rows of a plane.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub layer: Grid,
    pub layers: usize,
    /// The layers of a strip.
    pub thickness: usize,
}

impl Layout {
    pub fn new(Grid([slices, rows, columns]): Grid) -> Self {
        let (layers, layer) = if slices == 1 {
            (rows, Grid([1, 1, columns]))
        } else {
            (slices, Grid([1, rows, columns]))
        };
        let thickness = LEAST_THICKNESS[usize::from(slices > 1)];
        let strips = (layers / STRIP_PIXELS.div_ceil(layer.len()).max(thickness)).max(1);
        Self { layer, layers, thickness: layers.div_ceil(strips) }
    }

    pub fn strip_len(self) -> usize {
        self.thickness * self.layer.len()
    }

    fn grid_of(self, pixels: usize) -> Grid {
        let ([_, rows, columns], layers) = (self.layer.0, pixels / self.layer.len());
        Grid(if rows == 1 { [1, layers, columns] } else { [layers, rows, columns] })
    }
}

/// A level of a strip.
#[derive(Clone, Copy)]
pub(super) struct Level {
    /// It rises from the leaves to the root.
    pub key: u64,
    /// A pixel of the whole image that has this level.
    pub sample: u32,
}

pub(super) struct Strip {
    /// Children come before parents. Number 0 stands for the masked pixels.
    pub components: Vec<Component>,
    /// By the components' depth.
    pub levels: Vec<Level>,
    /// The components that are *open*, in order: the roots, and those that reach a seam.
    pub open: Vec<u32>,
}

impl Strip {
    /// Builds strip number `index`, and writes each pixel's smallest component to `out`, which starts as zeros.
    pub fn new<T: Sample>(
        pixels: &Pixels<T>,
        layout: Layout,
        index: usize,
        (sign, connectivity): (Sign, Connectivity),
        out: &mut [u32],
    ) -> Self {
        let start = index * layout.strip_len();
        let (values, grid) = (&pixels.values[start..][..out.len()], layout.grid_of(out.len()));
        let is_upper = sign == Sign::Upper;
        let (mut sorted, mut set_of) = (Sorted::new(values), vec![0; out.len()]);
        let joins = match &pixels.used {
            None => Joins::new(values, grid, is_upper, connectivity, &mut set_of),
            Some(used) => {
                // Masked pixels get the rank that is swept last, so no other looks at them.
                sorted = sorted.only(&used[start..]);
                let mut ranks = vec![if is_upper { 0 } else { u32::MAX }; out.len()];
                sorted.write_ranks(1, &mut ranks);
                Joins::new(&ranks, grid, is_upper, connectivity, &mut set_of)
            }
        };
        let level = |depth: usize| {
            let pixel = sorted.first(if is_upper { sorted.levels() - 1 - depth } else { depth });
            let key = values[pixel].key();
            Level { key: if is_upper { !key } else { key }, sample: (start + pixel) as u32 }
        };
        let levels = (0..sorted.levels()).map(level).collect();
        let components = sweep(joins, &sorted, sign, &mut set_of, out);
        let open = open_components(&components, out, layout, index);
        Self { components, levels, open }
    }

    pub fn level(&self, component: u32) -> Level {
        self.levels[self.components[component as usize].depth as usize]
    }
}

fn sweep(
    joins: Joins,
    sorted: &Sorted,
    sign: Sign,
    set_of: &mut [u32],
    out: &mut [u32],
) -> Vec<Component> {
    let mut of_sorted = vec![0; sorted.pixels.len()];
    let components = ComponentTree::sweep(joins, sorted, sign, set_of, &mut of_sorted).components;
    sorted
        .pixels
        .iter()
        .zip(of_sorted)
        .for_each(|(&pixel, component)| out[pixel as usize] = component);
    components
}

fn open_components(
    components: &[Component],
    smallest: &[u32],
    layout: Layout,
    index: usize,
) -> Vec<u32> {
    let (layer, mut is_open) = (layout.layer.len(), vec![false; components.len()]);
    let above = if index > 0 { layer } else { 0 };
    let below = if (index + 1) * layout.thickness < layout.layers { layer } else { 0 };
    for &component in smallest[..above].iter().chain(&smallest[smallest.len() - below..]) {
        is_open[component as usize] = true;
    }
    for (own, component) in components.iter().enumerate().skip(1) {
        let parent = component.parent as usize;
        is_open[parent] |= is_open[own] | (parent == own);
    }
    (1..components.len() as u32).filter(|&component| is_open[component as usize]).collect()
}
