// The kernels of the model of several factors. `src/tables/kernels` states their equations, lays
// out their records, and has the same stages in SIMD and in f64.
//
// A side's lines go through `assemble`, `gather`, `solve_lines` and `total`. Cells go through
// `solve_cells`. In both solvers a team of SIZE threads has one kernel, a thread for each row.

// The kernel size, padded to 8, 16, 32 or 64.
override SIZE: u32 = 16u;
override TRIANGLE: u32 = SIZE * (SIZE + 1u) / 2u;
override TEAMS: u32 = 64u / SIZE;

const WORKGROUP: u32 = 64u;

// As in `src/tables/kernels/records.rs`.
const MOST_PRECISION: f32 = 1e5;
const LEAST_PIVOT: f32 = 1e-7;
const POINT_HEADER: u32 = 3u;

// The structs mirror `src/tables/kernels/gpu.rs`.
struct Job {
    // This dispatch has `count` items, from item `first` on.
    first: u32,
    count: u32,
    // The true size of a kernel.
    size: u32,
    // The floats of a line in `moments`, or of a point.
    stride: u32,
    // The lines of one total, or the covariances of one cell.
    span: u32,
    // For lines, the prior: noise, its count, the pull and the precision. For cells, the covariances.
    numbers: array<f32>,
}

// A range of terms, whose sum goes to the record `slot`.
struct Piece {
    first: u32,
    end: u32,
    slot: u32,
}

struct Entry {
    partner: u32,
    value: f32,
    weight: f32,
}

// As in `src/device/ledger.rs`.
struct Ledger {
    ticket: u32,
    sum: atomic<u32>,
}

@group(0) @binding(0) var<storage, read> job: Job;
@group(0) @binding(7) var<storage, read_write> ledger: Ledger;

// For `assemble` and `gather`. `sums` is `moments`, four floats at a time.
@group(0) @binding(1) var<storage, read_write> sums: array<vec4<f32>>;
@group(0) @binding(2) var<storage, read_write> spreads: array<f32>;
@group(0) @binding(3) var<storage, read> pieces: array<Piece>;
@group(0) @binding(4) var<storage, read> entries: array<Entry>;
@group(0) @binding(5) var<storage, read> partners: array<vec4<f32>>;

// For `solve_lines` and `total`, with `spreads`.
@group(0) @binding(1) var<storage, read_write> moments: array<f32>;
@group(0) @binding(3) var<storage, read> starts: array<u32>;
@group(0) @binding(4) var<storage, read_write> results: array<f32>;

// For `solve_cells`, with `results`.
@group(0) @binding(1) var<storage, read> points: array<f32>;
@group(0) @binding(2) var<storage, read> lists: array<u32>;
@group(0) @binding(3) var<storage, read> units: array<f32>;

// Each team's lower triangle. Triangular numbers differ modulo 32, so a column meets every bank once.
var<workgroup> sh_kernel: array<f32, TEAMS * TRIANGLE>;
// Per thread: its row of the two right-hand sides, once they are solved.
var<workgroup> sh_forward: array<vec2<f32>, WORKGROUP>;
// Per thread: its coordinate of the mean, and its share of the residual sum of squares.
var<workgroup> sh_mean: array<f32, WORKGROUP>;
var<workgroup> sh_squares: array<f32, WORKGROUP>;

// A thread's place in its team.
struct Work {
    row: u32,
    // Where the team's part of `sh_kernel` starts, and its part of the arrays by thread.
    kernel: u32,
    team: u32,
    // The item within this dispatch. A team past the end only keeps the others company at barriers.
    item: u32,
    is_busy: bool,
}

// Every entry point ends with this, by which the host knows that the whole workgroup has run.
fn sign_off(thread: u32) {
    workgroupBarrier();
    if thread == 0u {
        atomicAdd(&ledger.sum, ledger.ticket);
    }
}

fn work_of(group: u32, thread: u32) -> Work {
    let team = thread / SIZE;
    let row = thread % SIZE;
    let item = group * TEAMS + team;
    return Work(row, team * TRIANGLE, team * SIZE, item, item < job.count && row < job.size);
}

fn packed_at(i: u32, j: u32) -> u32 {
    return i * (i + 1u) / 2u + j;
}

// Where a line's record in `spreads` starts, and where its number of entries stands.
fn spread_of(line: u32) -> u32 {
    return line * (packed_at(job.size, 0u) + 4u);
}

fn count_of(line: u32) -> u32 {
    return spread_of(line + 1u) - 1u;
}

// Σ weight · precision · (value², value · E[u], E[uuᵀ]) over a piece of a line. A thread has four of
// the sums, so neighbouring threads read neighbouring parts of each partner's record.
//
// The entries that were really summed are counted, with a minus sign that `solve_lines` takes off.
// So `total` can tell if a driver has cut a loop short.
@compute @workgroup_size(WORKGROUP)
fn assemble(@builtin(global_invocation_id) id: vec3<u32>) {
    let quads = job.stride / 4u;
    if id.x < job.count * quads {
        assemble_quad(pieces[job.first + id.x / quads], id.x % quads, quads);
    }
    sign_off(id.x % WORKGROUP);
}

fn assemble_quad(piece: Piece, quad: u32, quads: u32) {
    let has_value = 4u * quad + vec4(0u, 1u, 2u, 3u) <= vec4(job.size);
    var sum = vec4(0.0);
    var at = piece.first;
    for (; at < piece.end; at++) {
        let entry = entries[at];
        let weight = entry.weight * partners[entry.partner * quads].x;
        var term = partners[entry.partner * quads + quad];
        term.x = select(term.x, entry.value, quad == 0u);
        sum += select(vec4(weight), vec4(weight * entry.value), has_value) * term;
    }
    sums[piece.slot * quads + quad] = sum;
    if quad == 0u {
        spreads[count_of(piece.slot)] = -f32(at - piece.first);
    }
}

// Adds up the pieces of a long line.
@compute @workgroup_size(WORKGROUP)
fn gather(@builtin(global_invocation_id) id: vec3<u32>) {
    let quads = job.stride / 4u;
    if id.x < job.count * quads {
        gather_quad(pieces[job.first + id.x / quads], id.x % quads, quads);
    }
    sign_off(id.x % WORKGROUP);
}

fn gather_quad(piece: Piece, quad: u32, quads: u32) {
    var sum = vec4(0.0);
    var count = 0u;
    for (var at = piece.first; at < piece.end; at++) {
        sum += sums[at * quads + quad];
        count += u32(-spreads[count_of(at)]);
    }
    sums[piece.slot * quads + quad] = sum;
    if quad == 0u {
        spreads[count_of(piece.slot)] = -f32(count);
    }
}

// Overwrites K with L, where K = LLᵀ, but its diagonal with 1 / Lⱼⱼ, and leaves L⁻¹`right` in
// `sh_forward`. Every thread finds each pivot for itself, so a column takes one barrier.
fn factor(work: Work, right: vec2<f32>) {
    let own = work.kernel + packed_at(work.row, 0u);
    var forward = right;
    var own_inverse = 0.0;
    workgroupBarrier();
    for (var j = 0u; j < job.size; j++) {
        if work.is_busy && work.row >= j {
            if j > 0u {
                forward -= sh_kernel[own + j - 1u] * sh_forward[work.team + j - 1u];
            }
            let other = work.kernel + packed_at(j, 0u);
            var products = vec2(0.0);
            for (var k = 0u; k < j; k++) {
                products += sh_kernel[other + k] * vec2(sh_kernel[other + k], sh_kernel[own + k]);
            }
            let diagonal = sh_kernel[other + j];
            own_inverse = inverseSqrt(max(diagonal - products.x, diagonal * LEAST_PIVOT));
            if work.row == j {
                sh_forward[work.team + j] = forward * own_inverse;
            } else {
                sh_kernel[own + j] = (sh_kernel[own + j] - products.y) * own_inverse;
            }
        }
        workgroupBarrier();
    }
    sh_kernel[own + work.row] = own_inverse;
    workgroupBarrier();
}

// Overwrites L with L⁻¹, row by row. A thread has the column of its own number.
fn invert(work: Work) {
    for (var i = 1u; i < job.size; i++) {
        let lower = work.kernel + packed_at(i, 0u);
        var sum = 0.0;
        for (var k = work.row; k < i; k++) {
            sum += sh_kernel[lower + k] * sh_kernel[work.kernel + packed_at(k, work.row)];
        }
        workgroupBarrier();
        if work.row < i {
            sh_kernel[lower + work.row] = -sum * sh_kernel[lower + i];
        }
    }
    workgroupBarrier();
}

// Turns a line's sums into its beliefs.
@compute @workgroup_size(WORKGROUP)
fn solve_lines(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let work = work_of(group.x, thread);
    let i = work.row;
    let line = job.first + work.item;
    let record = line * job.stride;
    let own = packed_at(i, 0u);
    let gram = record + 1u + job.size + own;
    let tail = spread_of(line) + packed_at(job.size, 0u);
    var right = 0.0;
    if work.is_busy {
        let beta = select(1.0 / job.numbers[0], spreads[tail], spreads[tail] > 0.0);
        for (var j = 0u; j <= i; j++) {
            sh_kernel[work.kernel + own + j] = beta * moments[gram + j] + job.numbers[2u + job.size + own + j];
        }
        right = beta * moments[record + 1u + i] + job.numbers[2u + i];
    }
    factor(work, vec2(right, 0.0));
    invert(work);

    var mean = 0.0;
    for (var k = i; k < job.size; k++) {
        mean += sh_kernel[work.kernel + packed_at(k, i)] * sh_forward[work.team + k].x;
    }
    sh_mean[thread] = mean;
    workgroupBarrier();

    if work.is_busy {
        var squares = -2.0 * mean * moments[record + 1u + i];
        moments[record + 1u + i] = mean;
        for (var j = 0u; j <= i; j++) {
            var covariance = 0.0;
            for (var k = i; k < job.size; k++) {
                let row = work.kernel + packed_at(k, 0u);
                covariance += sh_kernel[row + i] * sh_kernel[row + j];
            }
            let moment = covariance + mean * sh_mean[work.team + j];
            squares += select(2.0, 1.0, i == j) * moments[gram + j] * moment;
            moments[gram + j] = moment;
            spreads[spread_of(line) + own + j] = covariance;
        }
        sh_squares[thread] = squares;
    }
    storageBarrier();
    workgroupBarrier();

    if work.is_busy && i == 0u {
        var squares = 0.0;
        for (var k = 0u; k < job.size; k++) {
            squares += sh_squares[work.team + k];
        }
        squares = max(squares + moments[record], 0.0);
        let count = -spreads[tail + 3u];
        let beta = min((count + job.numbers[1]) / (squares + job.numbers[1] * job.numbers[0]), MOST_PRECISION);
        moments[record] = beta;
        spreads[tail] = beta;
        spreads[tail + 1u] = log(beta);
        spreads[tail + 2u] = squares;
        spreads[tail + 3u] = count;
    }
    sign_off(thread);
}

// Per `span` lines: the sums of their `moments` and `spreads`, and then 1 if every stage has seen
// all their entries. Lines without entries are left out of a sum, but a span of one is a plain copy.
@compute @workgroup_size(WORKGROUP)
fn total(@builtin(global_invocation_id) id: vec3<u32>) {
    let words = job.stride + spread_of(1u) + 1u;
    let first = id.x / words * job.span;
    if first < job.count {
        results[id.x] = total_word(first, id.x % words, words);
    }
    sign_off(id.x % WORKGROUP);
}

fn total_word(first: u32, word: u32, words: u32) -> f32 {
    var sum = 0.0;
    var is_whole = true;
    for (var line = job.first + first; line < job.first + min(first + job.span, job.count); line++) {
        let count = starts[line + 1u] - starts[line];
        if word == words - 1u {
            is_whole = is_whole && spreads[count_of(line)] == f32(count);
        } else if count > 0u || job.span == 1u {
            if word < job.stride {
                sum += moments[line * job.stride + word];
            } else {
                sum += spreads[spread_of(line) + word - job.stride];
            }
        }
    }
    return select(sum, f32(is_whole), word == words - 1u);
}

// Kriges a cell under one covariance. The cell's own row of L is L⁻¹k, and its pivot is the variance.
@compute @workgroup_size(WORKGROUP)
fn solve_cells(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let work = work_of(group.x, thread);
    let cell = (job.first + work.item) / job.span;
    let covariance = 3u * ((job.first + work.item) % job.span);
    let list = cell * SIZE;
    let own = work.kernel + packed_at(work.row, 0u);
    var right = vec2(0.0);
    if work.is_busy {
        let point = lists[list + work.row] * job.stride;
        let scale = 1.0 / (job.numbers[covariance] * units[cell]);
        for (var j = 0u; j < work.row; j++) {
            let other = lists[list + j] * job.stride;
            var squares = 0.0;
            for (var k = POINT_HEADER; k < job.stride; k++) {
                let apart = points[point + k] - points[other + k];
                squares += apart * apart;
            }
            let x = min(sqrt(squares) * scale, 32.0);
            sh_kernel[own + j] = (1.0 + job.numbers[covariance + 2u] * x) * exp(-x);
        }
        sh_kernel[own + work.row] = 1.0 + job.numbers[covariance + 1u] * points[point + 2u];
        let asked = lists[list + SIZE - 1u] * job.stride;
        right = vec2(points[point] - points[asked], points[point + 1u] - points[asked + 1u]);
    }
    factor(work, right);

    if work.is_busy && work.row == SIZE - 1u {
        var shifts = vec2(0.0);
        var squares = vec2(0.0);
        for (var k = 0u; k < work.row; k++) {
            let forward = sh_forward[work.team + k];
            shifts += sh_kernel[own + k] * forward;
            squares += forward * forward;
        }
        let inverse = sh_kernel[own + work.row];
        let at = 5u * work.item;
        results[at] = shifts.x;
        results[at + 1u] = shifts.y;
        results[at + 2u] = 1.0 / (inverse * inverse);
        results[at + 3u] = squares.x;
        results[at + 4u] = squares.y;
    }
    sign_off(thread);
}
