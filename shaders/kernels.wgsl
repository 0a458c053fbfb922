// The circuit kernels. `gram` runs once per half; `estimate` runs overlap, assemble, factor and
// solve for each target without leaving workgroup memory. `src/backend/cpu` has the same stages.
//
// Kernels are scaled by their generators' norms, so every sum of products is at most 1 in size.
// That lets threads add them as fixed-point integers: WGSL has no float atomics, and integer sums
// do not depend on the order in which threads arrive.

// The kernel size, padded to 8, 16, 32 or 64.
override SIZE: u32 = 16u;
override TRIANGLE: u32 = SIZE * (SIZE + 1u) / 2u;
// Threads that share one target, and targets per workgroup.
override TEAM: u32 = min(2u * SIZE, 64u);
override TEAMS: u32 = 64u / TEAM;

const WORKGROUP: u32 = 64u;
const FIXED_ONE: f32 = 536870912.0;

// As in `src/backend/precision.rs`, which derives the rule that `solve` applies.
const TOLERANCE: f32 = 1e-3;
const LEAST_PIVOT: f32 = 1e-5;

// Zero is left for a record that was never written.
const SETTLED: u32 = 1u;
const UNSETTLED: u32 = 2u;

// The structs mirror `src/backend/gpu/layout.rs`.
struct Half {
    // The half's range of `entries`, which is sorted by key.
    first: u32,
    count: u32,
    // Offsets into `numbers`: SIZE norms, SIZE largest |y| and y by generator and signal; then G.
    figures: u32,
    gram: u32,
    roundoff: f32,
}

struct Entry {
    key: u32,
    weight: f32,
    // The low byte is the generator. In a half's n-th entry, the rest says where bucket n starts.
    tag: u32,
}

struct Target {
    own: u32,
    panel: u32,
}

struct Job {
    count: u32,
    particular: u32,
    signals: u32,
    targets: array<Target>,
}

@group(0) @binding(0) var<storage, read> own_halves: array<Half>;
@group(0) @binding(1) var<storage, read> own_entries: array<Entry>;
@group(0) @binding(2) var<storage, read_write> own_numbers: array<f32>;
@group(0) @binding(3) var<storage, read> panel_halves: array<Half>;
@group(0) @binding(4) var<storage, read> panel_entries: array<Entry>;
@group(0) @binding(5) var<storage, read> panel_numbers: array<f32>;
@group(0) @binding(6) var<storage, read> job: Job;
// Per target: a status, the variance, and an estimate per signal.
@group(0) @binding(7) var<storage, read_write> results: array<u32>;

// Each team's lower triangle, row by row: fixed-point sums at first, float bits after `assemble`.
var<workgroup> sh_kernel: array<atomic<i32>, TEAMS * TRIANGLE>;
// Per team and generator: 1 / norm, 1 / pivot, and the right-hand side as it is solved.
var<workgroup> sh_scale: array<f32, TEAMS * SIZE>;
var<workgroup> sh_inverse: array<f32, TEAMS * SIZE>;
var<workgroup> sh_flow: array<f32, TEAMS * SIZE>;
// Per team and generator: |y| / norm at most.
var<workgroup> sh_reach: array<f32, TEAMS * SIZE>;

// A thread's place: its number in its team, and where the team's workgroup memory starts.
struct Seat {
    lane: u32,
    kernel: u32,
    vector: u32,
}

fn slot(i: u32, j: u32) -> u32 {
    let row = max(i, j);
    return row * (row + 1u) / 2u + min(i, j);
}

// The inverse of `slot`. The margin keeps an inexact square root from crossing a row's boundary.
fn row_and_column(place: u32) -> vec2<u32> {
    let row = u32((sqrt(f32(8u * place + 2u)) - 1.0) / 2.0);
    return vec2(row, place - row * (row + 1u) / 2u);
}

fn reciprocal(norm: f32) -> f32 {
    return select(0.0, 1.0 / max(norm, 1e-30), norm > 0.0);
}

fn add_product(place: u32, product: f32) {
    atomicAdd(&sh_kernel[place], i32(round(product * FIXED_ONE)));
}

fn take_sum(place: u32) -> f32 {
    return f32(atomicLoad(&sh_kernel[place])) / FIXED_ONE;
}

fn load(place: u32) -> f32 {
    return bitcast<f32>(atomicLoad(&sh_kernel[place]));
}

fn store(place: u32, value: f32) {
    atomicStore(&sh_kernel[place], bitcast<i32>(value));
}

// G = F Fᵀ for one half per workgroup.
@compute @workgroup_size(WORKGROUP)
fn gram(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let own = own_halves[group.x];
    for (var place = lane; place < TRIANGLE; place += WORKGROUP) {
        atomicStore(&sh_kernel[place], 0);
    }
    if lane < SIZE {
        sh_scale[lane] = reciprocal(own_numbers[own.figures + lane]);
    }
    workgroupBarrier();

    let end = own.first + own.count;
    for (var index = own.first + lane; index < end; index += WORKGROUP) {
        let entry = own_entries[index];
        let g = entry.tag & 255u;
        let left = entry.weight * sh_scale[g];
        for (var next = index; next < end; next++) {
            let other = own_entries[next];
            if other.key != entry.key {
                break;
            }
            let h = other.tag & 255u;
            add_product(slot(g, h), left * (other.weight * sh_scale[h]));
        }
    }
    workgroupBarrier();

    for (var place = lane; place < TRIANGLE; place += WORKGROUP) {
        let at = row_and_column(place);
        let norms = own_numbers[own.figures + at.x] * own_numbers[own.figures + at.y];
        own_numbers[own.gram + place] = take_sum(place) * norms;
    }
}

fn prepare(seat: Seat, own: Half, panel: Half) {
    for (var place = seat.lane; place < TRIANGLE; place += TEAM) {
        atomicStore(&sh_kernel[seat.kernel + place], 0);
    }
    if seat.lane < SIZE {
        let a = own.figures + seat.lane;
        let b = panel.figures + seat.lane;
        let scale = reciprocal(length(vec2(own_numbers[a], panel_numbers[b])));
        sh_scale[seat.vector + seat.lane] = scale;
        sh_reach[seat.vector + seat.lane] = (own_numbers[a + SIZE] + panel_numbers[b + SIZE]) * scale;
    }
    workgroupBarrier();
}

// X + Xᵀ. Neighbouring threads take neighbouring keys, and so read neighbouring buckets.
fn overlap(seat: Seat, own: Half, panel: Half) {
    let count = select(0u, own.count, panel.count > 0u);
    for (var index = seat.lane; index < count; index += TEAM) {
        let entry = own_entries[own.first + index];
        let bucket = ((entry.key >> 16u) * panel.count) >> 16u;
        for (var next = panel_entries[panel.first + bucket].tag >> 8u; next < panel.count; next++) {
            let key = panel_entries[panel.first + next].key;
            if key > entry.key {
                break;
            }
            if key == entry.key {
                let other = panel_entries[panel.first + next];
                let g = entry.tag & 255u;
                let h = other.tag & 255u;
                let left = entry.weight * sh_scale[seat.vector + g];
                let right = other.weight * sh_scale[seat.vector + h];
                add_product(seat.kernel + slot(g, h), left * right * select(1.0, 2.0, g == h));
            }
        }
    }
    workgroupBarrier();
}

// K = G_own + G_panel - X - Xᵀ. An empty general generator is padding, and gets a unit pivot.
fn assemble(seat: Seat, own: Half, panel: Half) {
    for (var place = seat.lane; place < TRIANGLE; place += TEAM) {
        let at = row_and_column(place);
        let scale = sh_scale[seat.vector + at.x] * sh_scale[seat.vector + at.y];
        let grams = own_numbers[own.gram + place] + panel_numbers[panel.gram + place];
        let padding = at.x == at.y && at.x >= job.particular && scale == 0.0;
        store(seat.kernel + place, select(grams * scale - take_sum(seat.kernel + place), 1.0, padding));
    }
    workgroupBarrier();
}

// K = C D⁻¹ Cᵀ with a thread per row, and the forward substitution of u, which marks the
// particular generators. Column j reads only earlier columns, so one barrier a column is enough.
fn factor(seat: Seat) {
    let i = min(seat.lane, SIZE - 1u);
    let row = seat.kernel + slot(i, 0u);
    var flow = select(0.0, sh_scale[seat.vector + i], i < job.particular);
    for (var j = 0u; j < SIZE; j++) {
        var entry = 0.0;
        if seat.lane >= j && seat.lane < SIZE {
            let pivot_row = seat.kernel + slot(j, 0u);
            entry = load(row + j);
            for (var k = 0u; k < j; k++) {
                entry -= load(row + k) * load(pivot_row + k) * sh_inverse[seat.vector + k];
            }
            store(row + j, entry);
        }
        if seat.lane == j {
            sh_inverse[seat.vector + j] = select(0.0, 1.0 / max(entry, LEAST_PIVOT), entry > LEAST_PIVOT);
            sh_flow[seat.vector + j] = flow;
        }
        workgroupBarrier();
        flow -= entry * sh_inverse[seat.vector + j] * sh_flow[seat.vector + j];
    }
}

// The back substitution leaves K⁻¹u in `sh_flow`; the answers are sums over it.
fn solve(seat: Seat, own: Half, panel: Half, index: u32) {
    var information = 0.0;
    var largest_inverse = 1.0;
    var reach = 0.0;
    var dropped = false;
    for (var g = seat.vector; g < seat.vector + SIZE; g++) {
        information += sh_flow[g] * sh_flow[g] * sh_inverse[g];
        largest_inverse = max(largest_inverse, sh_inverse[g]);
        reach += sh_reach[g] * sh_reach[g];
        dropped = dropped || sh_inverse[g] == 0.0;
    }
    var flow = sh_flow[seat.vector + min(seat.lane, SIZE - 1u)];
    workgroupBarrier();
    for (var left = SIZE; left > 0u; left--) {
        let i = left - 1u;
        if seat.lane == i {
            sh_flow[seat.vector + i] = flow * sh_inverse[seat.vector + i];
        }
        workgroupBarrier();
        if seat.lane < i {
            flow -= load(seat.kernel + slot(i, seat.lane)) * sh_flow[seat.vector + i];
        }
    }
    if index >= job.count {
        return;
    }

    let record = index * (2u + job.signals);
    let variance = reciprocal(information);
    for (var signal = seat.lane; signal < job.signals; signal += TEAM) {
        var sum = 0.0;
        for (var g = 0u; g < SIZE; g++) {
            let at = 2u * SIZE + g * job.signals + signal;
            let y = own_numbers[own.figures + at] - panel_numbers[panel.figures + at];
            sum += (sh_flow[seat.vector + g] * variance) * (sh_scale[seat.vector + g] * y);
        }
        results[record + 2u + signal] = bitcast<u32>(sum);
    }
    if seat.lane == 0u {
        var a = 0.0;
        for (var g = seat.vector; g < seat.vector + SIZE; g++) {
            a += abs(sh_flow[g]) * sqrt(variance);
        }
        let error = (own.roundoff + panel.roundoff) * a * (a + sqrt(reach)) * largest_inverse;
        results[record] = select(UNSETTLED, SETTLED, !dropped && variance > 0.0 && error < TOLERANCE);
        results[record + 1u] = bitcast<u32>(variance);
    }
}

@compute @workgroup_size(WORKGROUP)
fn estimate(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let team = thread / TEAM;
    let seat = Seat(thread % TEAM, team * TRIANGLE, team * SIZE);
    let index = group.x * TEAMS + team;
    // A team past the end repeats the last target, since every thread must reach every barrier.
    let halves = job.targets[min(index, job.count - 1u)];
    let own = own_halves[halves.own];
    let panel = panel_halves[halves.panel];
    prepare(seat, own, panel);
    overlap(seat, own, panel);
    assemble(seat, own, panel);
    factor(seat);
    solve(seat, own, panel, index);
}
