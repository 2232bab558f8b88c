//! The energy models against ngspice, on circuits built like those of Table II in Uchino and Cong, "An Interconnect
//! Energy Model Considering Coupling Effects": its 70 nm wires and drivers, and its inputs with glitches.

use std::fmt::Write;

use crate::support::Folder;

const SUPPLY: f64 = 0.75;
/// In Ω and fF, and per µm.
const DRIVER: f64 = 32.7;
const SINK: f64 = 23.1;
const RESISTANCE: f64 = 0.36;
const TO_GROUND: f64 = 0.054;
const COUPLING: f64 = 0.119;
const CYCLES: u32 = 50;

/// `nets` trees of `edges` segments, each coupled to one or two others.
struct Circuit {
    /// For each net and segment, the node that it starts from. Segment `i` ends at node `i + 1`.
    parents: Vec<Vec<usize>>,
    couplings: Vec<[(usize, usize); 2]>,
    /// In ps, for each net.
    events: Vec<Vec<f64>>,
    /// Of a segment, in µm.
    length: f64,
}

impl Circuit {
    fn random(nets: usize, edges: usize, random: &mut fastrand::Rng) -> Self {
        let mut tree = |_| {
            let mut parents = Vec::new();
            while parents.len() < edges {
                let parent = random.usize(parents.len().min(1)..=parents.len());
                parents.extend((parents.iter().filter(|&&other| other == parent).count() < 3).then_some(parent));
            }
            parents
        };
        let parents = (0..nets).map(&mut tree).collect();
        let mut ends: Vec<_> =
            (0..nets * edges).flat_map(|edge| vec![(edge / edges, edge % edges + 1); random.usize(1..=2)]).collect();
        random.shuffle(&mut ends);
        let couplings =
            ends.chunks_exact(2).filter(|pair| pair[0].0 != pair[1].0).map(|pair| [pair[0], pair[1]]).collect();
        let mut input = |_| {
            let mut events = Vec::new();
            for cycle in 1..=CYCLES {
                // Half of the cycles have a proper event, and half a glitch 40 to 120 ps from its neighbours.
                let count = usize::from(random.bool()) + 2 * usize::from(random.bool());
                let gaps = (0..count).map(|_| f64::from(random.u32(40..=120)));
                events.extend(
                    gaps.scan(1000.0 * f64::from(cycle), |time, gap| Some(std::mem::replace(time, *time + gap))),
                );
            }
            events
        };
        let mut circuit = Self { parents, couplings, events: (0..nets).map(&mut input).collect(), length: 1.0 };
        while circuit.slowest_elmore_delay() < 450.0 {
            circuit.length *= 1.03;
        }
        circuit
    }

    /// Two lines side by side. The second switches `skew` ps after the first, the same way or the opposite way.
    fn neighbours(is_opposite: bool, skew: f64) -> Self {
        const SEGMENTS: usize = 5;
        let edges = |skew: f64| (3..=CYCLES).step_by(2).map(move |cycle| 1000.0 * f64::from(cycle) + skew);
        let head_start = is_opposite.then_some(1000.0);
        Self {
            parents: vec![(0..SEGMENTS).collect(); 2],
            couplings: (1..=SEGMENTS).map(|node| [(0, node), (1, node)]).collect(),
            events: vec![edges(0.0).collect(), head_start.into_iter().chain(edges(skew)).collect()],
            length: 400.0,
        }
    }

    fn to_ground(&self, net: usize, node: usize) -> f64 {
        TO_GROUND * self.length + if self.parents[net].contains(&node) { 0.0 } else { SINK }
    }

    fn slowest_elmore_delay(&self) -> f64 {
        let of_net = |(net, parents): (usize, &Vec<usize>)| {
            let coupled = |node| {
                self.couplings.iter().flatten().filter(|&&end| end == (net, node)).count() as f64
                    * COUPLING
                    * self.length
            };
            let mut below: Vec<_> = (0..=parents.len())
                .map(|node| f64::from(node > 0) * self.to_ground(net, node) + coupled(node))
                .collect();
            parents.iter().enumerate().rev().for_each(|(edge, &parent)| below[parent] += below[edge + 1]);
            let mut delays = vec![DRIVER * below[0]];
            parents
                .iter()
                .enumerate()
                .for_each(|(edge, &parent)| delays.push(delays[parent] + RESISTANCE * self.length * below[edge + 1]));
            delays.into_iter().fold(0.0, f64::max) / 1e3
        };
        self.parents.iter().enumerate().map(of_net).fold(0.0, f64::max)
    }

    fn run_file(&self) -> String {
        let node = |node: usize| if node == 0 { "driver".to_owned() } else { format!("p{node}") };
        let names = (0..self.parents.len()).map(|net| format!("w{net}")).collect::<Vec<_>>().join(", ");
        let mut text = format!(
            "version: 1\ncircuit: {{inputs: [{names}]}}\nsupply: {SUPPLY}V\ninput_slew: 0\ndelay: inertial\ndrive: {{'w*': {DRIVER}ohm}}\nwires:\n"
        );
        for (net, parents) in self.parents.iter().enumerate() {
            let resistors: Vec<_> = parents
                .iter()
                .zip(1..)
                .map(|(&from, to)| format!("[{}, p{to}, {}ohm]", node(from), RESISTANCE * self.length))
                .collect();
            let capacitors: Vec<_> =
                (1..=parents.len()).map(|at| format!("p{at}: {}fF", self.to_ground(net, at))).collect();
            writeln!(
                text,
                "  w{net}: {{resistors: [{}], capacitors: {{{}}}}}",
                resistors.join(", "),
                capacitors.join(", ")
            )
            .unwrap();
        }
        text += "coupling:\n";
        for [(a, p), (b, q)] in &self.couplings {
            writeln!(text, "- {{between: ['w{a}:p{p}', 'w{b}:p{q}'], capacitance: {}fF}}", COUPLING * self.length)
                .unwrap();
        }
        text += "inputs:\n";
        for (net, events) in self.events.iter().enumerate() {
            let changes: String =
                events.iter().zip(1..).map(|(time, count)| format!(", {time}ps: {}", count % 2)).collect();
            writeln!(text, "  w{net}: {{0: 0{changes}}}").unwrap();
        }
        text
    }

    /// It measures what the sources deliver, which is what the resistors turn into heat and what stays stored.
    fn deck(&self) -> String {
        let mut text = "energy\n".to_owned();
        for (net, parents) in self.parents.iter().enumerate() {
            let level = |count: usize| (count % 2) as f64 * SUPPLY;
            let corners = self.events[net].iter().enumerate().map(|(count, time)| {
                format!("\n+ {}p {} {}p {}", time - 0.25, level(count), time + 0.25, level(count + 1))
            });
            writeln!(text, "V{net} s{net} 0 PWL(0 0{})\nR{net} s{net} n{net}_0 {DRIVER}", corners.collect::<String>())
                .unwrap();
            for (from, to) in parents.iter().zip(1..) {
                writeln!(
                    text,
                    "R{net}_{to} n{net}_{from} n{net}_{to} {}\nC{net}_{to} n{net}_{to} 0 {}f",
                    RESISTANCE * self.length,
                    self.to_ground(net, to)
                )
                .unwrap();
            }
        }
        for (index, [(a, p), (b, q)]) in self.couplings.iter().enumerate() {
            writeln!(text, "CC{index} n{a}_{p} n{b}_{q} {}f", COUPLING * self.length).unwrap();
        }
        let power: String =
            (0..self.parents.len()).map(|net| format!("let power = power - v(s{net}) * i(v{net})\n")).collect();
        let saved: String = (0..self.parents.len()).map(|net| format!(" v(s{net}) i(v{net})")).collect();
        let end = CYCLES + 6;
        text + &format!(
            ".control\nset num_threads=1\nsave{saved}\ntran 10p {end}n\nlet power = 0 * time\n{power}let work = integ(power)\nprint work[length(work) - 1]\nquit\n.endc\n.end\n"
        )
    }

    /// In fJ, at the end.
    fn stored(&self) -> f64 {
        let level = |net: usize| (self.events[net].len() % 2) as f64 * SUPPLY;
        let grounded = (0..self.parents.len()).flat_map(|net| {
            (1..=self.parents[net].len()).map(move |node| self.to_ground(net, node) * level(net).powi(2))
        });
        let coupled = self.couplings.iter().map(|[a, b]| COUPLING * self.length * (level(a.0) - level(b.0)).powi(2));
        0.5 * grounded.chain(coupled).sum::<f64>()
    }

    /// Of EC, E0 and E1 against the heat in ngspice, in percent.
    fn errors(&self) -> [f64; 3] {
        let folder = Folder::with(&[("run.yaml", &self.run_file()), ("deck.cir", &self.deck())]);
        let printed = folder.run_program("ngspice", ["-b", "deck.cir"]).stdout;
        let work: f64 = printed
            .lines()
            .find_map(|line| line.strip_prefix("work[")?.rsplit(' ').next()?.parse().ok())
            .expect(&printed);
        let reference = 1e15 * work - self.stored();
        ["ec", "e0", "e1"].map(|model| {
            100.0 * (folder.simulate(&format!("run.yaml --energy-model {model}")).energy("total") / reference - 1.0)
        })
    }
}

#[test]
fn e1_is_within_five_percent_where_the_conventional_model_is_far_off() {
    let mut random = fastrand::Rng::with_seed(1);
    for (nets, edges) in [(10, 10), (10, 20), (10, 30), (20, 10), (20, 20), (30, 10)] {
        let circuit = Circuit::random(nets, edges, &mut random);
        let [ec, e0, e1] = circuit.errors();
        println!("c({nets},{edges}): EC {ec:+.1} %, E0 {e0:+.1} %, E1 {e1:+.1} %");
        assert!(e1.abs() < 5.0 && e0.abs() < 6.5 && (100.0..140.0).contains(&ec));
    }
}

#[test]
fn only_e1_follows_neighbours_that_switch_together() {
    for (is_opposite, skew) in [false, true].into_iter().flat_map(|it| [0.0, 50.0, 150.0, 400.0].map(|skew| (it, skew)))
    {
        let [_, e0, e1] = Circuit::neighbours(is_opposite, skew).errors();
        println!("opposite: {is_opposite}, skew {skew} ps: E0 {e0:+.1} %, E1 {e1:+.1} %");
        assert!(e1.abs() < 5.0 && e0.abs() > 10.0);
    }
}
