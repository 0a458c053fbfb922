// The search for near points. `src/tables/kernels/index.rs` lays out the tree, and searches it in
// the same way on the CPU.
//
// A workgroup has one place. It reads a block of 64 centres or points at a time, one for each
// thread, and keeps the nearest so far in order.

const WORKGROUP: u32 = 64u;
// As in `src/tables/kernels/index.rs`.
const INSIDE: f32 = 0.1;

// It mirrors `add_search` in `src/tables/kernels/gpu_cells.rs`.
struct Job {
    // This dispatch has `count` places, from place `first` on. Their results start at `output`.
    first: u32,
    count: u32,
    output: u32,
    // The points to find, and the leaves to read.
    wanted: u32,
    read: u32,
    points: u32,
    dimensions: u32,
    is_absolute: u32,
    // Where the first place's coordinates start, and how far on those of the next.
    origin: u32,
    stride: u32,
    // The rows of `tree` that the leaves take, and that the centres take. The radii follow those.
    leaves: u32,
    centres: u32,
}

// As in `src/device/ledger.rs`.
struct Ledger {
    ticket: u32,
    sum: atomic<u32>,
}

@group(0) @binding(0) var<storage, read> job: Job;
// Rows of 64 floats: one coordinate of a block.
@group(0) @binding(1) var<storage, read> tree: array<f32>;
@group(0) @binding(2) var<storage, read> order: array<u32>;
// As bits, since fast math may take a NaN for a number.
@group(0) @binding(3) var<storage, read> places: array<u32>;
// Per point that is found, its number and its distance.
@group(0) @binding(4) var<storage, read_write> results: array<f32>;
@group(0) @binding(7) var<storage, read_write> ledger: Ledger;

// A key has the bits of a distance, which sort as distances do, and then a place in the tree.
const NO_KEY = vec2(0xffffffffu);
var<workgroup> sh_nearest: array<vec2<u32>, WORKGROUP>;
// The keys of a block that beat the last of those, in any order, and their number.
var<workgroup> sh_rivals: array<vec2<u32>, WORKGROUP>;
var<workgroup> sh_rival_count: atomic<u32>;
// The leaves to read.
var<workgroup> sh_leaves: array<u32, WORKGROUP>;

fn is_before(a: vec2<u32>, b: vec2<u32>) -> bool {
    return a.x < b.x || (a.x == b.x && a.y < b.y);
}

// From a place to this thread's point in the block at this `row` of the tree, or to its box.
fn distance_to(place: u32, row: u32, thread: u32, has_box: bool) -> f32 {
    var sum = 0.0;
    for (var k = 0u; k < job.dimensions; k++) {
        let bits = places[place + k];
        if (bits & 0x7fffffffu) <= 0x7f800000u {
            let step = abs(tree[(row + k) * WORKGROUP + thread] - bitcast<f32>(bits));
            if has_box {
                sum += step - (1.0 - INSIDE) * min(step, tree[(row + job.centres + k) * WORKGROUP + thread]);
            } else {
                sum += select(step * step, step, job.is_absolute == 1u);
            }
        }
    }
    return sum;
}

// Merges each thread's `key` into the first `count` of `sh_nearest`. A key's new place is the number
// of keys before it.
fn merge(key: vec2<u32>, count: u32, thread: u32) {
    workgroupBarrier();
    let is_rival = is_before(key, sh_nearest[count - 1u]);
    if is_rival {
        sh_rivals[atomicAdd(&sh_rival_count, 1u)] = key;
    }
    workgroupBarrier();
    let kept = sh_nearest[thread];
    let rivals = atomicLoad(&sh_rival_count);
    var ranks = vec2(thread, 0u);
    for (var k = 0u; k < rivals; k++) {
        ranks += vec2(u32(is_before(sh_rivals[k], kept)), u32(is_before(sh_rivals[k], key)));
    }
    var low = 0u;
    for (var half = WORKGROUP / 2u; half > 0u && is_rival; half /= 2u) {
        low += half * u32(low + half <= count && is_before(sh_nearest[low + half - 1u], key));
    }
    ranks.y += low;
    workgroupBarrier();
    if ranks.x < count {
        sh_nearest[ranks.x] = kept;
    }
    if is_rival && ranks.y < count {
        sh_nearest[ranks.y] = key;
    }
    if thread == 0u {
        atomicStore(&sh_rival_count, 0u);
    }
}

@compute @workgroup_size(WORKGROUP)
fn search(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let place = job.origin + (job.first + group.x) * job.stride;
    let leaves = (job.points + WORKGROUP - 1u) / WORKGROUP;
    if thread == 0u {
        atomicStore(&sh_rival_count, 0u);
    }
    sh_nearest[thread] = NO_KEY;
    var leaf = thread;
    if leaves > job.read {
        for (var block = 0u; block * WORKGROUP < leaves; block++) {
            let apart = distance_to(place, job.leaves + block * job.dimensions, thread, job.is_absolute == 1u);
            merge(vec2(bitcast<u32>(apart), block * WORKGROUP + thread), job.read, thread);
        }
        workgroupBarrier();
        leaf = sh_nearest[thread].y;
        sh_nearest[thread] = NO_KEY;
    }
    sh_leaves[thread] = leaf;
    workgroupBarrier();

    for (var k = 0u; k < min(leaves, job.read); k++) {
        let block = sh_leaves[k];
        let apart = distance_to(place, block * job.dimensions, thread, false);
        merge(vec2(bitcast<u32>(apart), block * WORKGROUP + thread), job.wanted, thread);
    }
    workgroupBarrier();
    if thread < job.wanted {
        let at = job.output + 2u * (group.x * job.wanted + thread);
        results[at] = f32(order[sh_nearest[thread].y]);
        results[at + 1u] = bitcast<f32>(sh_nearest[thread].x);
    }

    // By this the host knows that the whole workgroup has run.
    workgroupBarrier();
    if thread == 0u {
        atomicAdd(&ledger.sum, ledger.ticket);
    }
}
