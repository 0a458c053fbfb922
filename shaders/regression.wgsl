// The sums of the draws' regressions. `src/tables/kernels/design.rs` defines their terms, and the
// host solves each small kernel in f64.
//
// `correlate` and `project` sum over blocks of the sample, and the host adds up the blocks in f64.

const WORKGROUP: u32 = 64u;
// As in `src/tables/kernels/design.rs`.
const BLOCK: u32 = 1024u;
const ONES: u32 = 0xffffffffu;
// As in `src/tables/kernels/gpu_design.rs`.
const TILE: u32 = 8u;

// It mirrors `run_stages` in `src/tables/kernels/gpu_design.rs`.
struct Job {
    // This dispatch has `count` items, from item `first` on. Their results start at `output`.
    first: u32,
    count: u32,
    output: u32,
    // The rows and columns of the state, and the rows of the sample.
    rows: u32,
    width: u32,
    sampled: u32,
    // The columns that are read. The items that share a block, or in `perturb` the outputs' first column.
    terms: u32,
    each: u32,
    carry: f32,
    // See `Bootstrap`.
    seed: u32,
    has_groups: u32,
    // Per term, its column. Those from `width` on are in `further`.
    columns: array<u32>,
}

// As in `src/device/ledger.rs`.
struct Ledger {
    ticket: u32,
    sum: atomic<u32>,
}

@group(0) @binding(0) var<storage, read> job: Job;
@group(0) @binding(1) var<storage, read> state: array<f32>;
@group(0) @binding(2) var<storage, read> further: array<f32>;
// The sample's rows, and then the place at which the series of each starts.
@group(0) @binding(3) var<storage, read> taken: array<u32>;
@group(0) @binding(4) var<storage, read_write> kernels: array<f32>;
// For `project`, the vectors; for `perturb` and `combine`, the coefficients.
@group(0) @binding(4) var<storage, read> given: array<f32>;
@group(0) @binding(5) var<storage, read_write> results: array<f32>;
@group(0) @binding(7) var<storage, read_write> ledger: Ledger;

// 64 rows of a tile's left and right columns. The odd stride spreads the columns over all banks.
const STRIDE: u32 = WORKGROUP + 1u;
var<workgroup> sh_values: array<f32, 2u * TILE * STRIDE>;
var<workgroup> sh_sums: array<f32, WORKGROUP>;

// Every entry point ends with this, by which the host knows that the whole workgroup has run.
fn sign_off(thread: u32) {
    workgroupBarrier();
    if thread == 0u {
        atomicAdd(&ledger.sum, ledger.ticket);
    }
}

fn value(term: u32, row: u32) -> f32 {
    let column = job.columns[term];
    if column < job.width {
        return state[column * job.rows + row];
    }
    if column == ONES {
        return 1.0;
    }
    return further[(column - job.width) * job.rows + row];
}

// A term at a place in the sample, or 0 beyond either. See `Sample::gather`.
fn gathered(term: u32, at: u32) -> f32 {
    if term >= job.terms || at >= job.sampled {
        return 0.0;
    }
    let own = value(term, taken[at]);
    if job.carry > 0.0 && taken[job.sampled + at] != at {
        return own - job.carry * value(term, taken[at - 1u]);
    }
    return own * sqrt(1.0 - job.carry * job.carry);
}

// A workgroup has one block of the sample and one tile of the lower triangle, and a thread one entry.
@compute @workgroup_size(WORKGROUP)
fn correlate(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let item = job.first + group.x;
    let start = item / job.each * BLOCK;
    var tile = vec2(0u, item % job.each);
    while tile.y > tile.x {
        tile = vec2(tile.x + 1u, tile.y - tile.x - 1u);
    }
    let left = thread / TILE * STRIDE;
    let right = (TILE + thread % TILE) * STRIDE;
    var sum = 0.0;
    for (var at = start; at < min(start + BLOCK, job.sampled); at += WORKGROUP) {
        for (var k = 0u; k < 2u * TILE; k++) {
            sh_values[k * STRIDE + thread] = gathered(select(tile.y, tile.x, k < TILE) * TILE + k % TILE, at + thread);
        }
        workgroupBarrier();
        for (var k = 0u; k < WORKGROUP; k++) {
            sum += sh_values[left + k] * sh_values[right + k];
        }
        workgroupBarrier();
    }
    kernels[job.output + group.x * WORKGROUP + thread] = sum;
    sign_off(thread);
}

// A workgroup has the dot product of one term and one vector, in one block of the sample.
@compute @workgroup_size(WORKGROUP)
fn project(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let item = job.first + group.x;
    let start = item / job.each * BLOCK;
    let vector = item % job.each / job.terms;
    var sum = 0.0;
    for (var at = start + thread; at < min(start + BLOCK, job.sampled); at += WORKGROUP) {
        sum += gathered(item % job.terms, at) * given[vector * job.sampled + at];
    }
    sh_sums[thread] = sum;
    workgroupBarrier();
    if thread == 0u {
        for (var k = 1u; k < WORKGROUP; k++) {
            sum += sh_sums[k];
        }
        results[job.output + group.x] = sum;
    }
    sign_off(thread);
}

// See `Bootstrap::multiplier`.
fn multiplier(at: u32) -> f32 {
    var bits = select(at, taken[job.sampled + at], job.has_groups == 1u) * 0x9e3779b9u + job.seed;
    bits = (bits ^ (bits >> 16u)) * 0x7feb352du;
    bits = (bits ^ (bits >> 15u)) * 0x846ca68bu;
    bits ^= bits >> 16u;
    let pairs = (bits & 0x00ff00ffu) + ((bits >> 8u) & 0x00ff00ffu);
    return (f32((pairs & 0xffffu) + (pairs >> 16u)) - 510.0) / 147.8;
}

// A thread has one residual of one output, times its multiplier. `project` goes on from there.
@compute @workgroup_size(WORKGROUP)
fn perturb(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < job.count {
        let output = (job.first + id.x) / job.sampled;
        let at = (job.first + id.x) % job.sampled;
        var mean = 0.0;
        for (var term = 0u; term < job.each; term++) {
            mean += given[output * job.each + term] * gathered(term, at);
        }
        results[job.output + id.x] = (gathered(job.each + output, at) - mean) * multiplier(at);
    }
    sign_off(id.x % WORKGROUP);
}

// A thread has one row of one output: the sum of the terms there, each times its coefficient.
@compute @workgroup_size(WORKGROUP)
fn combine(@builtin(global_invocation_id) id: vec3<u32>) {
    // All stages bind the sample.
    _ = &taken;
    if id.x < job.count {
        let item = job.first + id.x;
        var sum = 0.0;
        for (var term = 0u; term < job.terms; term++) {
            sum += given[item / job.rows * job.terms + term] * value(term, item % job.rows);
        }
        results[job.output + id.x] = sum;
    }
    sign_off(id.x % WORKGROUP);
}
