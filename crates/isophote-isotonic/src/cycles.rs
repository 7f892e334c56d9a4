//! A graph with cycles, whose strongly connected components each share one value.

use crate::{
    acyclic::Acyclic,
    data::{Data, Watcher},
    error::{Error, check_length},
    graph::{Edge, Successors},
    options::FitOptions,
    ties::Runs,
};

#[derive(Clone, Debug)]
pub(crate) struct Cycles {
    pub edges: Vec<Edge>,
    /// Each node's component, and the nodes in the order of those.
    components: Vec<u32>,
    members: Vec<usize>,
}

impl Cycles {
    /// Finds the components by Kosaraju's algorithm.
    pub fn new(len: usize, edges: Vec<Edge>) -> Self {
        const UNSEEN: u32 = u32::MAX;
        let finished = postorder(len, &Successors::new(len, &edges));
        let reversed: Vec<Edge> = edges.iter().map(|&[low, high]| [high, low]).collect();
        let predecessors = Successors::new(len, &reversed);
        let (mut components, mut members, mut count) = (vec![UNSEEN; len], Vec::new(), 0);
        for &root in finished.iter().rev() {
            if components[root as usize] != UNSEEN {
                continue;
            }
            let first = members.len();
            components[root as usize] = count;
            members.push(root as usize);
            let mut next = first;
            while let Some(&node) = members.get(next) {
                for &low in predecessors.of(node as u32) {
                    if components[low as usize] == UNSEEN {
                        components[low as usize] = count;
                        members.push(low as usize);
                    }
                }
                next += 1;
            }
            members[first..].sort_unstable();
            count += 1;
        }
        Self { edges, components, members }
    }

    pub fn len(&self) -> usize {
        self.components.len()
    }

    fn groups(&self) -> impl Iterator<Item = &[usize]> {
        self.members.chunk_by(|&a, &b| self.components[a] == self.components[b])
    }

    /// The order of the components.
    pub fn contracted(&self) -> Result<Acyclic, Error> {
        let between = self.edges.iter().map(|edge| edge.map(|node| self.components[node as usize]));
        let mut edges: Vec<Edge> = between.filter(|[low, high]| low != high).collect();
        edges.sort_unstable();
        edges.dedup();
        Acyclic::from_edges(self.groups().count(), edges)
    }

    pub fn fit(
        &self,
        contracted: &Acyclic,
        (values, weights): (&[f64], Option<&[f64]>),
        options: &FitOptions,
        watcher: Watcher,
    ) -> Result<Vec<f64>, Error> {
        check_length("values", self.len(), values.len())?;
        let runs = Runs::new(self.groups(), (values, &Data::new(values, weights)?), options)?;
        let expanded;
        let graph = if runs.len() == contracted.len {
            contracted
        } else {
            let link =
                |&[low, high]: &Edge| [runs.of(low as usize).end - 1, runs.of(high as usize).start];
            let within = (0..contracted.len).flat_map(|group| runs.of(group).skip(1));
            let edges =
                contracted.edges.iter().map(link).chain(within.map(|node| [node - 1, node]));
            expanded = Acyclic::from_edges(runs.len(), edges.collect())?;
            &expanded
        };
        let fit =
            runs.of_groups(&graph.fit(&runs.values, Some(&runs.weights), options, watcher)?);
        Ok(self.components.iter().map(|&component| fit[component as usize]).collect())
    }
}

/// The nodes in the order in which a depth-first search leaves them.
fn postorder(len: usize, successors: &Successors) -> Vec<u32> {
    let (mut seen, mut order, mut stack) = (vec![false; len], Vec::with_capacity(len), Vec::new());
    for root in 0..len as u32 {
        if !std::mem::replace(&mut seen[root as usize], true) {
            stack.push((root, successors.of(root).iter()));
        }
        while let Some((node, rest)) = stack.last_mut() {
            match rest.find(|&&next| !std::mem::replace(&mut seen[next as usize], true)) {
                Some(&next) => stack.push((next, successors.of(next).iter())),
                None => {
                    order.push(*node);
                    stack.pop();
                }
            }
        }
    }
    order
}
