//! Seeded observations on graphs of every kind, with their truth.

use matreg::{Complex64, Estimates, Model, Network, Noise, Observations, Options};
use rand::RngExt;
use rand::rngs::StdRng;

use super::dense::{Blue, Dense, diagonal};
use super::{normal, seeded};

pub struct Case {
    pub model: Model,
    pub observations: Observations,
    pub variances: Vec<f64>,
    pub x: Vec<f64>,
    pub shape: [u32; 2],
    pub random: StdRng,
}

pub fn grid(width: u32, height: u32) -> Vec<[u32; 2]> {
    let across = (0..width * height)
        .filter(|node| (node + 1) % width != 0)
        .map(|node| [node, node + 1]);
    across
        .chain((width..width * height).map(|node| [node, node - width]))
        .collect()
}

pub fn scattered(random: &mut StdRng, shape: [u32; 2], count: usize) -> Vec<[u32; 2]> {
    (0..count)
        .map(|_| shape.map(|side| random.random_range(0..side)))
        .collect()
}

/// Small cases: dense and sparse matrices, meshes, trees, rings, hubs, and sums with and without
/// odd cycles. Their variances are even, or spread over `decades` either way.
pub fn zoo(seed: u64, decades: f64) -> Vec<Case> {
    let random = &mut seeded(seed);
    let tree = (1..50)
        .map(|node| [random.random_range(0..node), node])
        .collect();
    let ring = (0..60)
        .map(|node| [node, (node + 1) % 60])
        .chain(scattered(random, [60; 2], 2))
        .collect();
    let hub = (1..70)
        .map(|node| [0, node])
        .chain(scattered(random, [70; 2], 90))
        .collect();
    let even = scattered(random, [15; 2], 150)
        .into_iter()
        .map(|[a, b]| [a, 15 + b])
        .collect();
    let two_odd_parts = (0..)
        .zip(scattered(random, [20; 2], 130))
        .map(|(index, pair)| pair.map(|node| node + 20 * u32::from(index % 4 == 0)))
        .collect();
    let kinds = [
        (Model::Additive, [22, 14], scattered(random, [22, 14], 190)),
        (Model::Additive, [30, 30], scattered(random, [30, 30], 55)),
        (Model::Potentials, [110; 2], grid(11, 10)),
        (Model::Potentials, [40; 2], scattered(random, [40; 2], 160)),
        (Model::Potentials, [50; 2], tree),
        (Model::Potentials, [60; 2], ring),
        (Model::Potentials, [70; 2], hub),
        (Model::Sums, [30; 2], even),
        (Model::Sums, [40; 2], two_odd_parts),
        (Model::Sums, [30; 2], scattered(random, [30; 2], 140)),
        (Model::Sums, [30; 2], scattered(random, [30; 2], 36)),
    ];
    kinds
        .into_iter()
        .map(|(model, shape, pairs)| Case::new(model, shape, pairs, decades, random.random()))
        .collect()
}

impl std::fmt::Display for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let noise = format!("{:?}", self.observations.noise);
        let exact = self
            .variances
            .iter()
            .filter(|&&variance| variance == 0.0)
            .count();
        write!(
            f,
            "{} {:?}, {} pairs, {exact} exact, {noise:.10}",
            self.model,
            self.shape,
            self.variances.len()
        )
    }
}

impl Case {
    pub fn new(
        model: Model,
        shape: [u32; 2],
        pairs: Vec<[u32; 2]>,
        decades: f64,
        seed: u64,
    ) -> Self {
        let mut random = seeded(seed);
        let x = (0..shape[0] + shape[1])
            .map(|_| 10.0 * normal(&mut random))
            .collect();
        let variances = pairs
            .iter()
            .map(|_| 10f64.powf(decades * random.random_range(-1.0..1.0)))
            .collect();
        let mut observations = Observations::new(pairs, Vec::new());
        observations.shape = Some(shape.map(|side| side as usize));
        let mut case = Self {
            model,
            observations,
            variances,
            x,
            shape,
            random,
        };
        case.measure(1.0);
        case
    }

    /// Draws new values, with the noise scaled by `sd`.
    pub fn measure(&mut self, sd: f64) {
        let noise: Vec<f64> = self
            .variances
            .iter()
            .map(|variance| sd * variance.sqrt() * normal(&mut self.random))
            .collect();
        self.observations.values = self
            .observations
            .pairs
            .iter()
            .zip(noise)
            .map(|(&pair, noise)| self.truth(pair) + noise)
            .collect();
        let is_even = self.variances.iter().all(|&variance| variance == 1.0);
        self.observations.noise = if is_even {
            Noise::Equal
        } else {
            Noise::Variance(self.variances.clone())
        };
    }

    /// A pair as coefficients on x.
    pub fn terms(&self, [a, b]: [u32; 2]) -> [(usize, f64); 2] {
        match self.model {
            Model::Potentials => [(a as usize, -1.0), (b as usize, 1.0)],
            Model::Sums => [(a as usize, 1.0), (b as usize, 1.0)],
            _ => [(a as usize, 1.0), ((self.shape[0] + b) as usize, 1.0)],
        }
    }

    pub fn truth(&self, pair: [u32; 2]) -> f64 {
        self.terms(pair)
            .iter()
            .map(|&(at, sign)| sign * self.x[at])
            .sum()
    }

    /// Random pairs, and a quarter as many that are observed.
    pub fn targets(&mut self, count: usize) -> Vec<[u32; 2]> {
        let observed = self
            .observations
            .pairs
            .iter()
            .step_by(3)
            .take(count / 4)
            .copied();
        scattered(&mut self.random, self.shape, count)
            .into_iter()
            .chain(observed)
            .collect()
    }

    pub fn network(&self, options: &Options) -> Network {
        Network::new(self.model, &self.observations, options).unwrap()
    }

    pub fn estimate(&self, targets: &[[u32; 2]], options: &Options) -> Estimates {
        self.network(options).estimate(targets).unwrap()
    }

    pub fn rows(&self, pairs: &[[u32; 2]]) -> Dense {
        let mut rows = Dense::zeros(pairs.len(), self.x.len());
        for (row, &pair) in pairs.iter().enumerate() {
            self.terms(pair)
                .iter()
                .for_each(|&(at, sign)| rows[(row, at)] += sign);
        }
        rows
    }

    pub fn b(&self) -> Dense {
        Dense::from_fn(self.variances.len(), 1, |row, _| {
            Complex64::from(self.observations.values[row])
        })
    }

    pub fn blue(&self) -> Blue {
        let sigma = match &self.observations.noise {
            Noise::Covariance(sigma) => super::dense::dense(sigma),
            _ => diagonal(&self.variances),
        };
        Blue::new(&self.rows(&self.observations.pairs), &sigma)
    }

    /// Each target's least-squares estimate and variance, if it has them.
    pub fn least_squares(&self, targets: &[[u32; 2]]) -> Vec<Option<(f64, f64)>> {
        let (blue, w, b) = (self.blue(), self.rows(targets), self.b());
        (0..targets.len())
            .map(|row| {
                blue.target(w.subrows(row, 1), &b)
                    .map(|(estimate, variance)| (estimate.re, variance))
            })
            .collect()
    }
}
