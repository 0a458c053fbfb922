// The circuit kernels. `gram` runs once per half. `estimate` runs overlap, assemble, factor and
// solve for each target without leaving workgroup memory. `src/linear/kernels/cpu` has the same stages.
//
// A team of SIZE threads solves one target, a thread for each row of its kernel.
//
// Kernels are scaled by their generators' norms, so every sum of products is at most 1 in size.
// That lets threads add them as fixed-point integers: WGSL has no float atomics, and integer sums
// do not depend on the order in which threads arrive.

// The kernel size, padded to 8, 16, 32 or 64.
override SIZE: u32 = 16u;
// Words in a lower triangle whose rows are padded to multiples of four.
override TRIANGLE: u32 = SIZE * (SIZE + 4u) / 2u;
override TEAMS: u32 = 64u / SIZE;

const WORKGROUP: u32 = 64u;
// 2²⁹, which leaves room for sums up to 4.
const FIXED_ONE: f32 = 536870912.0;

// As in `src/linear/kernels/precision.rs`, which derives the rule that `solve` applies.
const TOLERANCE: f32 = 1e-3;
const LEAST_PIVOT: f32 = 1e-5;

// As in `src/linear/batch/weights.rs`.
const QUANTUM: f32 = 1.0 / 16384.0;

// Takes the place of a variance.
const UNSETTLED: f32 = -1.0;

// The structs mirror `src/linear/kernels/gpu/packing.rs`. Offsets are in words. The `words` of a set of
// halves start with one of these for each.
struct Half {
    // In `words`: SIZE norms, SIZE largest |y|, and y by generator and signal.
    figures: u32,
    // In `words`: `count` keys in ascending order, a byte for each generator, and the weights.
    entries: u32,
    count: u32,
    // In `derived`: G, then a word of the sieve for each bucket, then where each bucket starts.
    gram: u32,
    // `key >> shift` is the key's bit in the sieve. The keys of one word form a bucket.
    shift: u32,
    // 1 if the weights are multiples of QUANTUM in 16 bits each, and 0 if they are f32.
    is_short: u32,
    roundoff: f32,
}

struct Job {
    count: u32,
    // The number of the first target among the results.
    first: u32,
    particular: u32,
    signals: u32,
    // The generator that the targets' borders fill, or SIZE if they have none.
    bordered: u32,
    // Per target, its own half and its half of the panel. If there are borders, the offset of
    // each follows, and there: its count of entries, norm, largest |y|, y, and (key, weight) pairs.
    words: array<u32>,
}

// As in `src/device/ledger.rs`.
struct Ledger {
    ticket: u32,
    sum: atomic<u32>,
}

@group(0) @binding(0) var<storage, read> own_words: array<u32>;
@group(0) @binding(1) var<storage, read_write> own_derived: array<u32>;
@group(0) @binding(2) var<storage, read> panel_words: array<u32>;
@group(0) @binding(3) var<storage, read> panel_derived: array<u32>;
@group(0) @binding(4) var<storage, read> job: Job;
// Per target: the variance, and an estimate per signal.
@group(0) @binding(5) var<storage, read_write> results: array<f32>;
@group(0) @binding(7) var<storage, read_write> ledger: Ledger;

// Each team's triangle: fixed-point sums at first, and the bits of L as `factor` gets there.
var<workgroup> sh_kernel: array<atomic<i32>, TEAMS * TRIANGLE>;
// Per team, the diagonal block that `factor` is at.
var<workgroup> sh_block: array<vec4<f32>, TEAMS * 4u>;
// Per thread: 1 / norm, the largest |y| / norm, and the right-hand side as it is solved.
var<workgroup> sh_scale: array<f32, WORKGROUP>;
var<workgroup> sh_reach: array<f32, WORKGROUP>;
var<workgroup> sh_flow: array<f32, WORKGROUP>;

// What a thread knows of its target.
struct Work {
    row: u32,
    // Where the team's part of `sh_kernel` starts, and its part of the arrays by thread.
    kernel: u32,
    team: u32,
    own: Half,
    panel: Half,
    // An offset into `job.words`, or 0.
    border: u32,
}

// What `factor` leaves in a thread's registers.
struct Factored {
    // For its row: 1 / Lᵢᵢ, and (L⁻¹u)ᵢ.
    inverse: f32,
    flow: f32,
    // uᵀK⁻¹u.
    information: f32,
    least_pivot: f32,
}

// Every entry point ends with this, by which the host knows that the whole workgroup has run.
fn sign_off(thread: u32) {
    workgroupBarrier();
    if thread == 0u {
        atomicAdd(&ledger.sum, ledger.ticket);
    }
}

fn own_half(number: u32) -> Half {
    let at = 7u * number;
    return Half(
        own_words[at], own_words[at + 1u], own_words[at + 2u], own_words[at + 3u],
        own_words[at + 4u], own_words[at + 5u], own_number(at + 6u),
    );
}

fn panel_half(number: u32) -> Half {
    let at = 7u * number;
    return Half(
        panel_words[at], panel_words[at + 1u], panel_words[at + 2u], panel_words[at + 3u],
        panel_words[at + 4u], panel_words[at + 5u], panel_number(at + 6u),
    );
}

fn row_start(i: u32) -> u32 {
    return 4u * (i / 4u + 1u) * (2u * (i / 4u) + i % 4u);
}

fn place(i: u32, j: u32) -> u32 {
    return row_start(max(i, j)) + min(i, j);
}

fn reciprocal(norm: f32) -> f32 {
    return select(0.0, 1.0 / max(norm, 1e-30), norm > 0.0);
}

fn own_number(at: u32) -> f32 {
    return bitcast<f32>(own_words[at]);
}

fn panel_number(at: u32) -> f32 {
    return bitcast<f32>(panel_words[at]);
}

fn job_number(at: u32) -> f32 {
    return bitcast<f32>(job.words[at]);
}

fn own_generator(own: Half, entry: u32) -> u32 {
    return extractBits(own_words[own.entries + own.count + entry / 4u], 8u * (entry % 4u), 8u);
}

fn panel_generator(panel: Half, entry: u32) -> u32 {
    return extractBits(panel_words[panel.entries + panel.count + entry / 4u], 8u * (entry % 4u), 8u);
}

fn word_of_weight(of_half: Half, entry: u32) -> u32 {
    return of_half.entries + of_half.count + (of_half.count + 3u) / 4u + (entry >> of_half.is_short);
}

fn weight_in(of_half: Half, entry: u32, word: u32) -> f32 {
    let quanta = extractBits(bitcast<i32>(word), 16u * (entry % 2u), 16u);
    return select(bitcast<f32>(word), f32(quanta) * QUANTUM, of_half.is_short == 1u);
}

fn own_weight(own: Half, entry: u32) -> f32 {
    return weight_in(own, entry, own_words[word_of_weight(own, entry)]);
}

fn panel_weight(panel: Half, entry: u32) -> f32 {
    return weight_in(panel, entry, panel_words[word_of_weight(panel, entry)]);
}

fn buckets(of_half: Half) -> u32 {
    return 1u << (27u - of_half.shift);
}

// Where in `derived` the first entry of the key's bucket is named; the next word names its end.
fn bucket_of(of_half: Half, key: u32) -> u32 {
    return of_half.gram + TRIANGLE + buckets(of_half) + ((key >> of_half.shift) >> 5u);
}

fn add_product(at: u32, product: f32) {
    atomicAdd(&sh_kernel[at], i32(round(product * FIXED_ONE)));
}

fn load_four(at: u32) -> vec4<i32> {
    return vec4(
        atomicLoad(&sh_kernel[at]),
        atomicLoad(&sh_kernel[at + 1u]),
        atomicLoad(&sh_kernel[at + 2u]),
        atomicLoad(&sh_kernel[at + 3u]),
    );
}

fn load_factor(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(load_four(at));
}

// Finds a bucket's first entry by bisection, and sets the sieve's bits for its keys.
fn index_bucket(own: Half, bucket: u32) {
    var entry = 0u;
    for (var end = own.count; entry < end;) {
        let middle = (entry + end) / 2u;
        let is_before = (own_words[own.entries + middle] >> own.shift) >> 5u < bucket;
        entry = select(entry, middle + 1u, is_before);
        end = select(middle, end, is_before);
    }
    own_derived[own.gram + TRIANGLE + buckets(own) + bucket] = entry;
    var bits = 0u;
    for (; entry < own.count; entry++) {
        let bit = own_words[own.entries + entry] >> own.shift;
        if bit >> 5u != bucket {
            break;
        }
        bits |= 1u << (bit & 31u);
    }
    if bucket < buckets(own) {
        own_derived[own.gram + TRIANGLE + bucket] = bits;
    }
}

// G = F Fᵀ and the index of the keys, for one half per workgroup.
@compute @workgroup_size(WORKGROUP)
fn gram(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let own = own_half(group.x);
    for (var at = thread; at < TRIANGLE; at += WORKGROUP) {
        atomicStore(&sh_kernel[at], 0);
    }
    if thread < SIZE {
        sh_scale[thread] = reciprocal(own_number(own.figures + thread));
    }
    workgroupBarrier();

    for (var entry = thread; entry < own.count; entry += WORKGROUP) {
        let key = own_words[own.entries + entry];
        let g = own_generator(own, entry);
        let left = own_weight(own, entry) * sh_scale[g];
        for (var other = entry; other < own.count && own_words[own.entries + other] == key; other++) {
            let h = own_generator(own, other);
            add_product(place(g, h), left * (own_weight(own, other) * sh_scale[h]));
        }
    }
    for (var bucket = thread; bucket <= buckets(own); bucket += WORKGROUP) {
        index_bucket(own, bucket);
    }
    workgroupBarrier();

    let i = thread % SIZE;
    for (var j = thread / SIZE; j <= (i | 3u); j += TEAMS) {
        let norms = own_number(own.figures + i) * own_number(own.figures + j);
        let sum = f32(atomicLoad(&sh_kernel[row_start(i) + j])) / FIXED_ONE;
        own_derived[own.gram + row_start(i) + j] = bitcast<u32>(sum * norms);
    }
    sign_off(thread);
}

fn prepare(work: Work) {
    for (var at = work.row; at < TRIANGLE; at += SIZE) {
        atomicStore(&sh_kernel[work.kernel + at], 0);
    }
    let a = work.own.figures + work.row;
    let b = work.panel.figures + work.row;
    var norm = length(vec2(own_number(a), panel_number(b)));
    var reach = own_number(a + SIZE) + panel_number(b + SIZE);
    if work.row == job.bordered {
        norm = job_number(work.border + 1u);
        reach = job_number(work.border + 2u);
    }
    sh_scale[work.team + work.row] = reciprocal(norm);
    sh_reach[work.team + work.row] = reach * reciprocal(norm);
    workgroupBarrier();
}

// 1 if the panel's half may have the key that is at `at` in `own_words`, and else 0.
fn sift(panel: Half, at: u32) -> u32 {
    let bit = own_words[at] >> panel.shift;
    return (panel_derived[panel.gram + TRIANGLE + (bit >> 5u)] >> (bit & 31u)) & 1u;
}

// Adds the products of one entry of the own half with those of the panel's that have its key.
fn meet(work: Work, entry: u32) {
    let own = work.own;
    let panel = work.panel;
    let key = own_words[own.entries + entry];
    let g = own_generator(own, entry);
    let left = own_weight(own, entry) * sh_scale[work.team + g];
    let bucket = bucket_of(panel, key);
    let end = panel_derived[bucket + 1u];
    for (var other = panel_derived[bucket]; other < end; other++) {
        if panel_words[panel.entries + other] == key {
            let h = panel_generator(panel, other);
            let right = panel_weight(panel, other) * sh_scale[work.team + h];
            add_product(work.kernel + place(g, h), left * right * select(1.0, 2.0, g == h));
        }
    }
}

// X + Xᵀ. Few keys are in both halves, so a thread first sifts up to 32 of them without a branch,
// and the team diverges only for those that pass.
fn overlap(work: Work) {
    let count = select(0u, work.own.count, work.panel.count > 0u);
    for (var first = work.row; first < count; first += 32u * SIZE) {
        let keys = min(32u, (count - first + SIZE - 1u) / SIZE);
        var passed = 0u;
        // What lies past the last key is sifted too, and masked below.
        for (var n = 0u; n < keys; n += 4u) {
            let at = work.own.entries + first + n * SIZE;
            let four = sift(work.panel, at) | (sift(work.panel, at + SIZE) << 1u)
                | (sift(work.panel, at + 2u * SIZE) << 2u) | (sift(work.panel, at + 3u * SIZE) << 3u);
            passed |= four << n;
        }
        for (passed = extractBits(passed, 0u, keys); passed != 0u; passed &= passed - 1u) {
            meet(work, first + firstTrailingBit(passed) * SIZE);
        }
    }
}

// The weight of this thread's generator on `key`, in the own half less that in the panel's.
fn exposure(work: Work, key: u32) -> f32 {
    let own = work.own;
    let panel = work.panel;
    var weight = 0.0;
    let a = bucket_of(own, key);
    for (var entry = own_derived[a]; entry < own_derived[a + 1u]; entry++) {
        if own_words[own.entries + entry] == key && own_generator(own, entry) == work.row {
            weight += own_weight(own, entry);
        }
    }
    let b = bucket_of(panel, key);
    for (var entry = panel_derived[b]; entry < panel_derived[b + 1u]; entry++) {
        if panel_words[panel.entries + entry] == key && panel_generator(panel, entry) == work.row {
            weight -= panel_weight(panel, entry);
        }
    }
    return weight;
}

// The row of K for the border's generator, which neither half has. It is negated, as X is later.
fn border(work: Work) {
    let pairs = work.border + 3u + job.signals;
    var sum = 0.0;
    for (var at = pairs; at < pairs + 2u * job.words[work.border]; at += 2u) {
        let weight = job_number(at + 1u);
        let other = select(exposure(work, job.words[at]), weight, work.row == job.bordered);
        sum += (weight * sh_scale[work.team + job.bordered]) * (other * sh_scale[work.team + work.row]);
    }
    add_product(work.kernel + place(work.row, job.bordered), -sum);
}

// Columns j to j + 3 of this thread's row of K = G_own + G_panel - X - Xᵀ. An empty general
// generator is padding, and gets a unit pivot.
fn assemble(work: Work, j: u32) -> vec4<f32> {
    let at = row_start(work.row) + j;
    let a = work.own.gram + at;
    let b = work.panel.gram + at;
    let own = vec4(own_derived[a], own_derived[a + 1u], own_derived[a + 2u], own_derived[a + 3u]);
    let panel = vec4(panel_derived[b], panel_derived[b + 1u], panel_derived[b + 2u], panel_derived[b + 3u]);
    let s = work.team + j;
    let scale = sh_scale[work.team + work.row];
    let scales = scale * vec4(sh_scale[s], sh_scale[s + 1u], sh_scale[s + 2u], sh_scale[s + 3u]);
    let grams = bitcast<vec4<f32>>(own) + bitcast<vec4<f32>>(panel);
    let entries = grams * scales - vec4<f32>(load_four(work.kernel + at)) / FIXED_ONE;
    let is_padding = scale == 0.0 && work.row >= job.particular;
    return select(entries, vec4<f32>(j + vec4(0u, 1u, 2u, 3u) == vec4(work.row)), is_padding);
}

// 1 / √pivot, or 0 for a pivot that is too small.
fn invert(pivot: f32) -> f32 {
    return select(0.0, inverseSqrt(max(pivot, LEAST_PIVOT)), pivot > LEAST_PIVOT);
}

// The Cholesky factor of a 4 × 4 block: its rows below the diagonal, and 1 / the diagonal.
struct Block {
    second: f32,
    third: vec2<f32>,
    fourth: vec3<f32>,
    inverse: vec4<f32>,
    least_pivot: f32,
}

// L⁻¹v. Each entry needs only the rows of L up to its own.
fn substitute(block: Block, v: vec4<f32>) -> vec4<f32> {
    let x = v.x * block.inverse.x;
    let y = (v.y - block.second * x) * block.inverse.y;
    let z = (v.z - dot(block.third, vec2(x, y))) * block.inverse.z;
    return vec4(x, y, z, (v.w - dot(block.fourth, vec3(x, y, z))) * block.inverse.w);
}

fn factor_block(at: u32) -> Block {
    var block: Block;
    var pivots = vec4(sh_block[at].x, sh_block[at + 1u].y, sh_block[at + 2u].z, sh_block[at + 3u].w);
    block.inverse.x = invert(pivots.x);
    block.second = substitute(block, sh_block[at + 1u]).x;
    pivots.y -= block.second * block.second;
    block.inverse.y = invert(pivots.y);
    block.third = substitute(block, sh_block[at + 2u]).xy;
    pivots.z -= dot(block.third, block.third);
    block.inverse.z = invert(pivots.z);
    block.fourth = substitute(block, sh_block[at + 3u]).xyz;
    pivots.w -= dot(block.fourth, block.fourth);
    block.inverse.w = invert(pivots.w);
    block.least_pivot = min(min(pivots.x, pivots.y), min(pivots.z, pivots.w));
    return block;
}

// K = L Lᵀ from the left, four columns at a time, and L⁻¹u, where u marks the particular
// generators. Every thread factors the diagonal block for itself, which saves six barriers of eight.
fn factor(work: Work) -> Factored {
    let row = work.kernel + row_start(work.row);
    let blocks = work.team / SIZE * 4u;
    var result = Factored(0.0, select(0.0, sh_scale[work.team + work.row], work.row < job.particular), 0.0, 1.0);
    for (var j = 0u; j < SIZE; j += 4u) {
        var entries = vec4(0.0);
        if work.row >= j {
            entries = assemble(work, j);
            let pivots = work.kernel + row_start(j);
            for (var k = 0u; k < j; k += 4u) {
                entries -= load_factor(row + k) * mat4x4(
                    load_factor(pivots + k),
                    load_factor(pivots + (j + 4u) + k),
                    load_factor(pivots + 2u * (j + 4u) + k),
                    load_factor(pivots + 3u * (j + 4u) + k),
                );
            }
        }
        let is_in_block = work.row / 4u == j / 4u;
        if is_in_block {
            sh_block[blocks + work.row % 4u] = entries;
            sh_flow[work.team + work.row] = result.flow;
        }
        workgroupBarrier();

        let block = factor_block(blocks);
        let s = work.team + j;
        let flows = substitute(block, vec4(sh_flow[s], sh_flow[s + 1u], sh_flow[s + 2u], sh_flow[s + 3u]));
        result.information += dot(flows, flows);
        result.least_pivot = min(result.least_pivot, block.least_pivot);
        if work.row >= j {
            let lower = substitute(block, entries);
            for (var c = 0u; c < 4u; c++) {
                atomicStore(&sh_kernel[row + j + c], bitcast<i32>(lower[c]));
            }
            result.flow = select(result.flow - dot(lower, flows), flows[work.row % 4u], is_in_block);
            result.inverse = block.inverse[work.row % 4u];
        }
        workgroupBarrier();
    }
    return result;
}

// The back substitution leaves K⁻¹u in `sh_flow`; the answers are sums over it.
fn solve(work: Work, factored: Factored, number: u32) {
    var flow = factored.flow;
    for (var left = SIZE; left > 0u; left--) {
        let i = left - 1u;
        if work.row == i {
            sh_flow[work.team + i] = flow * factored.inverse;
        }
        workgroupBarrier();
        if work.row < i {
            flow -= bitcast<f32>(atomicLoad(&sh_kernel[work.kernel + row_start(i) + work.row])) * sh_flow[work.team + i];
        }
    }
    if number >= job.count {
        return;
    }

    let record = (job.first + number) * (1u + job.signals);
    let variance = reciprocal(factored.information);
    for (var signal = work.row; signal < job.signals; signal += SIZE) {
        var sum = 0.0;
        for (var g = 0u; g < SIZE; g++) {
            let at = 2u * SIZE + g * job.signals + signal;
            var y = own_number(work.own.figures + at) - panel_number(work.panel.figures + at);
            if g == job.bordered {
                y = job_number(work.border + 3u + signal);
            }
            sum += (sh_flow[work.team + g] * variance) * (sh_scale[work.team + g] * y);
        }
        results[record + 1u + signal] = sum;
    }
    if work.row == 0u {
        var a = 0.0;
        var reach = 0.0;
        for (var g = work.team; g < work.team + SIZE; g++) {
            a += abs(sh_flow[g]) * sqrt(variance);
            reach += sh_reach[g] * sh_reach[g];
        }
        let error = (work.own.roundoff + work.panel.roundoff) * a * (a + sqrt(reach));
        let is_settled = factored.least_pivot > LEAST_PIVOT && variance > 0.0 && error < TOLERANCE * factored.least_pivot;
        results[record] = select(UNSETTLED, variance, is_settled);
    }
}

@compute @workgroup_size(WORKGROUP)
fn estimate(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let team = thread / SIZE;
    let number = group.x * TEAMS + team;
    // A team past the end repeats the last target, since every thread must reach every barrier.
    let listed = min(number, job.count - 1u);
    var work = Work(
        thread % SIZE,
        team * TRIANGLE,
        team * SIZE,
        own_half(job.words[2u * listed]),
        panel_half(job.words[2u * listed + 1u]),
        0u,
    );
    if job.bordered < SIZE {
        work.border = job.words[2u * job.count + listed];
    }
    prepare(work);
    overlap(work);
    if job.bordered < SIZE {
        border(work);
    }
    workgroupBarrier();
    solve(work, factor(work), number);
    sign_off(thread);
}
