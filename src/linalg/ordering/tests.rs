use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

fn cube(side: u32) -> Graph {
    let edges = (0..side.pow(3)).flat_map(move |at| {
        let strides = [1, side, side * side].into_iter();
        let inner = strides.filter(move |stride| at / stride % side + 1 < side);
        inner.map(move |stride| (at, at + stride))
    });
    Graph::new(vec![1; side.pow(3) as usize], edges)
}

fn greedy(graph: &Graph, stages: Option<&[u32]>) -> Elimination {
    minimum_fill::order(graph, stages, &mut Pacer::new(&Allowance::default())).unwrap()
}

/// Eliminates explicitly, and compares each front with what the order says of it.
fn check(graph: &Graph, found: &Elimination) {
    let node_of = |vertex: u32| found.supernode_of[vertex as usize];
    let weigh = |set: &BTreeSet<u32>| {
        set.iter()
            .map(|&it| graph.weights[it as usize])
            .sum::<u32>()
    };
    let mut borders = vec![BTreeSet::new(); found.supernodes.len()];
    for (node, at) in found.supernodes.iter().zip(0..) {
        let own: BTreeSet<u32> = (0..graph.vertices() as u32)
            .filter(|&it| node_of(it) == at)
            .collect();
        let mut border = std::mem::take(&mut borders[at as usize]);
        border.extend(
            own.iter()
                .flat_map(|&it| graph.around(it))
                .filter(|&&it| node_of(it) > at),
        );
        assert!(
            border.iter().all(|&it| node_of(it) >= at),
            "a front was passed by"
        );
        border.retain(|&it| node_of(it) > at);
        assert_eq!(node.pivots, weigh(&own));
        let has_dense = (0..graph.vertices() as u32).any(|it| graph.is_dense(it));
        assert!(node.border == weigh(&border) || (has_dense && node.border > weigh(&border)));
        match borders.get_mut(node.parent as usize) {
            Some(above) if node.parent > at => above.extend(border),
            _ => assert!(border.is_empty() && node.parent == NONE),
        }
    }
}

#[test]
fn an_order_is_the_assembly_tree_that_it_claims_to_be() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    for round in 0..60 {
        let size = random.random_range(1..500);
        let mut vertex = || random.random_range(0..size);
        let mut edges: Vec<_> = (0..size * (round % 5) / 2)
            .map(|_| (vertex(), vertex()))
            .collect();
        for hub in 0..(round % 3).min(size) {
            edges.extend((0..size).map(|_| (hub, vertex())));
        }
        let graph = Graph::new((0..size).map(|at| 1 + at % 2).collect(), edges.into_iter());
        check(&graph, &greedy(&graph, None));
        let allowance = Allowance::default();
        let stages = dissection::stages(&graph, f64::INFINITY, &mut Pacer::new(&allowance));
        check(&graph, &greedy(&graph, stages.unwrap().as_deref()));
    }
}

#[test]
fn a_tree_has_no_fill() {
    let graph = Graph::new(vec![1; 1000], (1..1000).map(|at| (at, at / 3)));
    assert!(
        greedy(&graph, None)
            .supernodes
            .iter()
            .all(|node| node.border <= 1)
    );
}

#[test]
fn a_cube_is_dissected() {
    let graph = cube(32);
    let found = Elimination::new(&graph).unwrap();
    assert!(found.multiplications < 0.6 * greedy(&graph, None).multiplications);
}

#[test]
fn an_interrupt_ends_the_ordering() {
    let allowance = Allowance {
        interrupt: Some(Arc::new(AtomicBool::new(true))),
        ..Allowance::default()
    };
    assert_eq!(
        allowance.during(|| Elimination::new(&cube(32)).err()),
        Some(Halt::Alarm)
    );
}
