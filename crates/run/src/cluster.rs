//! One process's part in a run that is spread over several.
//!
//! A process evaluates only the operators that it hosts. It sends an output to each process that
//! reads it, in the order of evaluation. A transport keeps that order, so a message needs no label.
//!
//! A relay is computed where [`Hosts`] says, so that of a link is on the processes of both ends. They
//! do the same arithmetic on the same numbers, which keeps their copies of its state equal to the bit.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;

use cabra_model::flow::{self, Hosts};
use cabra_model::{Copies, Parameters, Result, Wiring};

use crate::layout::Layout;

/// How the processes' numbers become one.
#[derive(Clone, Copy)]
pub enum Reduction {
    /// Their sum.
    Sum,
    /// The largest.
    Max,
}

/// Carries numbers between processes, which it knows by their ranks.
pub trait Transport {
    /// Is called first, with every pair of ranks that exchange outputs.
    fn connect(&mut self, links: &[(usize, usize)]) -> Result<()>;
    /// Starts to send, and does not wait for the receiver.
    fn send(&mut self, rank: usize, values: &[f64]) -> Result<()>;
    /// Waits for the next message from `rank`.
    fn receive(&mut self, rank: usize, values: &mut [f64]) -> Result<()>;
    /// Waits until all that was sent has left.
    fn flush(&mut self) -> Result<()>;
    /// Combines each entry over all processes, so that all have the same result to the bit.
    fn reduce(&mut self, how: Reduction, values: &mut [f64]) -> Result<()>;
}

/// Where the operators of a run are.
pub struct Cluster<'a> {
    /// This process.
    pub rank: usize,
    /// The process of each of the problem's operators, in its order. Relays are not among them.
    pub rank_of: &'a [usize],
    /// The residual makes all processes wait, so it is measured only once in this many sweeps.
    pub check_every: usize,
    /// The way to the other processes.
    pub transport: &'a mut (dyn Transport + 'static),
}

/// One copy, on its way to or from another process.
struct Message {
    rank: usize,
    span: Range<usize>,
}

/// What this process sends and receives in each sweep.
pub struct Exchange<'a> {
    transport: &'a mut (dyn Transport + 'static),
    /// For each hosted operator, what it sends. The spans are within its own output.
    sent_by: BTreeMap<usize, Vec<Message>>,
    /// What is received before each hosted operator runs, and under `None` after the last.
    received_before: BTreeMap<Option<usize>, Vec<Message>>,
}

impl<'a> Exchange<'a> {
    /// Plans the messages, and takes the operators of other processes out of the wiring's order.
    /// The layout learns which relays this process only replicates.
    pub fn new(
        cluster: Cluster<'a>,
        parameters: &Parameters,
        wiring: &mut Wiring,
        layout: &mut Layout,
    ) -> Result<Self> {
        let ranks = ranks_of_operators(parameters, &layout.copies, cluster.rank_of);
        let is_hosted = |operator: usize| ranks[operator].contains(&cluster.rank);
        let is_replica =
            |operator: usize| is_hosted(operator) && ranks[operator][0] != cluster.rank;
        layout.is_replica = (0..ranks.len()).map(is_replica).collect();

        let copies = &layout.copies;
        let ranks_of = |copy: usize| &ranks[copies.operator_of[copy]];
        let rank_of = |copy: usize| ranks_of(copy)[0];
        let mut readers = vec![BTreeSet::new(); copies.count()];
        for copy in 0..copies.count() {
            let senders = wiring.inputs_of(copy).0.iter();
            for &sender in senders.chain(wiring.updates_of(copy).0) {
                let lacks_it = |rank: &usize| !ranks_of(sender).contains(rank);
                readers[sender].extend(ranks_of(copy).iter().copied().filter(lacks_it));
            }
        }

        let mut links = BTreeSet::new();
        let mut sent_by: BTreeMap<usize, Vec<Message>> = BTreeMap::new();
        let mut expected: BTreeMap<usize, VecDeque<usize>> = BTreeMap::new();
        for &operator in &wiring.order {
            let first = layout.span_of(operator).start;
            for copy in copies.of(operator) {
                let span = layout.span(copy).start - first..layout.span(copy).end - first;
                for &rank in &readers[copy] {
                    links.insert((rank_of(copy), rank));
                    if rank_of(copy) == cluster.rank {
                        let span = span.clone();
                        let messages = sent_by.entry(operator).or_default();
                        messages.push(Message { rank, span });
                    } else if rank == cluster.rank {
                        expected.entry(rank_of(copy)).or_default().push_back(copy);
                    }
                }
            }
        }

        wiring.order.retain(|&operator| is_hosted(operator));
        let received_before = receipts(expected, wiring, layout, rank_of);
        cluster.transport.connect(&Vec::from_iter(links))?;
        Ok(Self {
            transport: cluster.transport,
            sent_by,
            received_before,
        })
    }

    pub fn send(&mut self, operator: usize, output: &[f64]) -> Result<()> {
        for Message { rank, span } in self.sent_by.get(&operator).into_iter().flatten() {
            self.transport.send(*rank, &output[span.clone()])?;
        }
        Ok(())
    }

    /// As [`Operators::receive`](crate::sweep::Operators::receive).
    pub fn receive(&mut self, reader: Option<usize>, outputs: &mut [f64]) -> Result<()> {
        for Message { rank, span } in self.received_before.get(&reader).into_iter().flatten() {
            self.transport.receive(*rank, &mut outputs[span.clone()])?;
        }
        match reader {
            Some(_) => Ok(()),
            None => self.transport.flush(),
        }
    }

    pub fn reduce(&mut self, how: Reduction, values: &mut [f64]) -> Result<()> {
        self.transport.reduce(how, values)
    }
}

/// The processes that compute each operator, its own first. `rank_of` has those of the problem's.
fn ranks_of_operators(
    parameters: &Parameters,
    copies: &Copies,
    rank_of: &[usize],
) -> Vec<Vec<usize>> {
    let messages = flow::messages(parameters);
    let hosts = Hosts::new(parameters.structure(), &messages);
    let positions = parameters.structure().order();
    let position_of = |row: usize| *positions.get(row).unwrap_or(&row);
    let stated_rank = |row: usize| {
        let operator = position_of(row);
        (!copies.is_relay(operator)).then(|| rank_of[copies.in_problem(operator)])
    };
    let mut rank_of_place = vec![None; hosts.names.len()];
    for (row, &place) in hosts.of.iter().enumerate() {
        rank_of_place[place] = rank_of_place[place].or(stated_rank(row));
    }
    // A place that has only relays goes with an operator that sends to it.
    for message in &messages {
        let place = hosts.of[message.to];
        rank_of_place[place] = rank_of_place[place].or(stated_rank(message.from));
    }
    let mut ranks = vec![vec![]; copies.operators()];
    for row in 0..copies.operators() {
        let of_places = hosts
            .places(row)
            .map(|place| rank_of_place[place].unwrap_or(0));
        ranks[position_of(row)] = match stated_rank(row) {
            Some(rank) => vec![rank],
            None => of_places.collect(),
        };
    }
    ranks
}

/// When each expected copy is received: as late as can be, but in the order of its sender.
fn receipts(
    mut expected: BTreeMap<usize, VecDeque<usize>>,
    wiring: &Wiring,
    layout: &Layout,
    rank_of: impl Fn(usize) -> usize,
) -> BTreeMap<Option<usize>, Vec<Message>> {
    let message = |copy: usize| Message {
        rank: rank_of(copy),
        span: layout.span(copy),
    };
    let mut has_arrived = vec![false; layout.copies.count()];
    let mut before: BTreeMap<Option<usize>, Vec<Message>> = BTreeMap::new();
    for &operator in &wiring.order {
        let own = layout.copies.of(operator);
        for &needed in own.flat_map(|copy| wiring.inputs_of(copy).0) {
            while !has_arrived[needed]
                && let Some(queue) = expected.get_mut(&rank_of(needed))
                && let Some(next) = queue.pop_front()
            {
                has_arrived[next] = true;
                let messages = before.entry(Some(operator)).or_default();
                messages.push(message(next));
            }
        }
    }
    let rest = expected.into_values().flatten();
    before.insert(None, rest.map(message).collect());
    before
}
