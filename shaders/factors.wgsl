// The kernels of the model of several factors. `src/tables/kernels` states their equations, lays
// out their records, and has the same stages in SIMD and in f64.
//
// A side's lines go through `assemble`, `gather` and `solve_lines`, and then `total` or `predict`;
// the first rows of a fit come from `lift`. Cells go through `enlist` and `solve_cells`, or through
// `solve_series`. In every solver a team of SIZE threads has one kernel, a thread for each row.

// The kernel size, padded to 8, 16, 32 or 64.
override SIZE: u32 = 16u;
override TRIANGLE: u32 = SIZE * (SIZE + 1u) / 2u;
override TEAMS: u32 = 64u / SIZE;

const WORKGROUP: u32 = 64u;

// As in `src/tables/kernels/records.rs`.
const MOST_PRECISION: f32 = 1e5;
const LEAST_PIVOT: f32 = 1e-7;
const POINT_HEADER: u32 = 3u;
const TRUSTED_FREEDOM: f32 = 1e-4;
const LEAST_FREEDOM: f32 = 1e-3;
const AMPLE_FREEDOM: f32 = 0.25;
const COLUMN_FREEDOM: f32 = 0.5;

// As in `src/tables/kernels/lags.rs`.
const BLANK: i32 = 0x7fffffff;
const JITTER: f32 = 1e-4;

// It mirrors `Shape` in `src/tables/kernels/gpu_script.rs`.
struct Job {
    // This dispatch has `count` items, from item `first` on. Their results start at `output`.
    first: u32,
    count: u32,
    output: u32,
    // The true size of a kernel, or 0 where the records are plain vectors.
    size: u32,
    // The floats of a line in `moments`, or of a point.
    stride: u32,
    // The lines of one total, the columns that are predicted, the neighbours or the covariances of
    // one cell, or the entries of the variogram.
    span: u32,
    // The partners whose records are bound, the lines that are totalled, or the points of the cells.
    low: u32,
    high: u32,
    // In a grid: where the first line meets the first of those partners, and the steps from there.
    // Both are 0 for listed entries.
    origin: u32,
    line_step: u32,
    partner_step: u32,
    // For lines, the prior: noise, its count, the pull and the precision. For cells, the covariances.
    numbers: array<f32>,
}

// A range of a line's terms, whose sum goes to the record `slot`.
struct Piece {
    first: u32,
    end: u32,
    slot: u32,
    line: u32,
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
// The bits of listed entries, or of a grid's cells.
@group(0) @binding(4) var<storage, read> entries: array<u32>;
@group(0) @binding(5) var<storage, read> partners: array<vec4<f32>>;

// For `solve_lines`, `total`, `lift` and `predict`, with `spreads`.
@group(0) @binding(1) var<storage, read_write> moments: array<f32>;
@group(0) @binding(3) var<storage, read_write> totals: array<f32>;
@group(0) @binding(2) var<storage, read> vectors: array<f32>;
@group(0) @binding(3) var<storage, read> column_moments: array<f32>;
@group(0) @binding(4) var<storage, read> column_spreads: array<f32>;
@group(0) @binding(5) var<storage, read> cells: array<u32>;
@group(0) @binding(6) var<storage, read_write> guesses: array<f32>;

// For `enlist`, which writes what `solve_cells` reads.
@group(0) @binding(1) var<storage, read_write> new_points: array<f32>;
@group(0) @binding(2) var<storage, read_write> new_lists: array<u32>;
@group(0) @binding(3) var<storage, read_write> new_units: array<f32>;
@group(0) @binding(4) var<storage, read> found: array<vec2<f32>>;

// For `solve_cells`.
@group(0) @binding(1) var<storage, read> points: array<f32>;
@group(0) @binding(2) var<storage, read> lists: array<u32>;
@group(0) @binding(3) var<storage, read> units: array<f32>;
@group(0) @binding(4) var<storage, read_write> results: array<f32>;

// For `solve_series`, with `results`.
@group(0) @binding(1) var<storage, read> values: array<f32>;
@group(0) @binding(2) var<storage, read> offsets: array<i32>;
@group(0) @binding(3) var<storage, read> variogram: array<f32>;

// Each team's lower triangle. Triangular numbers differ modulo 32, so a column meets every bank once.
var<workgroup> sh_kernel: array<f32, TEAMS * TRIANGLE>;
// Per thread: its row of the two right-hand sides, once they are solved.
var<workgroup> sh_forward: array<vec2<f32>, WORKGROUP>;
// Per thread: its coordinate of the mean, and its share of the residual sum of squares.
var<workgroup> sh_mean: array<f32, WORKGROUP>;
var<workgroup> sh_squares: array<f32, WORKGROUP>;
// Per thread: four coordinates of its point.
var<workgroup> sh_places: array<vec4<f32>, WORKGROUP>;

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

// Fast math may take a NaN for a number, but not its bits.
fn is_gap(bits: u32) -> bool {
    return (bits & 0x7fffffffu) > 0x7f800000u;
}

// With the partner's number among those that are bound, which is beyond them for a gap.
fn entry_at(line: u32, at: u32) -> Entry {
    if job.partner_step == 0u {
        return Entry(entries[3u * at] - job.low, bitcast<f32>(entries[3u * at + 1u]), bitcast<f32>(entries[3u * at + 2u]));
    }
    let bits = entries[job.origin + line * job.line_step + (at - job.low) * job.partner_step];
    return Entry(select(at - job.low, job.high, is_gap(bits)), bitcast<f32>(bits), 1.0);
}

// Σ weight · precision · (value², value · E[u], E[uuᵀ]) over a piece of a line. A thread has four of
// the sums, so neighbouring threads read neighbouring parts of each partner's record.
// Of plain vectors it takes Σ value · u. It runs once for each block of partners.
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
    var count = 0.0;
    var range = vec2(piece.first, piece.end);
    if job.partner_step > 0u {
        range = clamp(range, vec2(job.low), vec2(job.high));
    }
    for (var at = range.x; at < range.y; at++) {
        let entry = entry_at(piece.line, at);
        if entry.partner < job.high - job.low {
            var term = partners[entry.partner * quads + quad];
            var weights = vec4(entry.value);
            if job.size > 0u {
                let weight = entry.weight * partners[entry.partner * quads].x;
                term.x = select(term.x, entry.value, quad == 0u);
                weights = select(vec4(weight), weight * weights, has_value);
            }
            sum += weights * term;
            count += 1.0;
        }
    }
    let is_first = job.low == 0u;
    sums[piece.slot * quads + quad] = select(sums[piece.slot * quads + quad] + sum, sum, is_first);
    if quad == 0u {
        spreads[count_of(piece.slot)] = select(spreads[count_of(piece.slot)] + count, count, is_first);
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
    var count = 0.0;
    for (var at = piece.first; at < piece.end; at++) {
        sum += sums[at * quads + quad];
        count += spreads[count_of(at)];
    }
    sums[piece.slot * quads + quad] = sum;
    if quad == 0u {
        spreads[count_of(piece.slot)] = count;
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
        let count = spreads[tail + 3u];
        let beta = min((count + job.numbers[1]) / (squares + job.numbers[1] * job.numbers[0]), MOST_PRECISION);
        moments[record] = beta;
        spreads[tail] = beta;
        spreads[tail + 1u] = log(beta);
        spreads[tail + 2u] = squares;
    }
    sign_off(thread);
}

// Per `span` lines, the sums of their `moments` and `spreads`. Lines without entries are left out,
// but a span of one is a plain copy.
@compute @workgroup_size(WORKGROUP)
fn total(@builtin(global_invocation_id) id: vec3<u32>) {
    let words = job.stride + spread_of(1u);
    if id.x < job.count * words {
        totals[job.output + id.x] = total_word((job.first + id.x / words) * job.span, id.x % words);
    }
    sign_off(id.x % WORKGROUP);
}

fn total_word(first: u32, word: u32) -> f32 {
    var sum = 0.0;
    for (var line = first; line < min(first + job.span, job.high); line++) {
        if spreads[count_of(line)] > 0.0 || job.span == 1u {
            if word < job.stride {
                sum += moments[line * job.stride + word];
            } else {
                sum += spreads[spread_of(line) + word - job.stride];
            }
        }
    }
    return sum;
}

// The `moments` of lines whose vectors are known exactly. A thread has a row of the triangle.
@compute @workgroup_size(WORKGROUP)
fn lift(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < job.count * job.size {
        let line = job.first + id.x / job.size;
        let i = id.x % job.size;
        let own = vectors[line * job.size + i];
        let record = line * job.stride;
        if i == 0u {
            moments[record] = 1.0;
        }
        moments[record + 1u + i] = own;
        for (var j = 0u; j <= i; j++) {
            moments[record + 1u + job.size + packed_at(i, j)] = own * vectors[line * job.size + j];
        }
    }
    sign_off(id.x % WORKGROUP);
}

// A guess at each cell of a grid's rows, as if it were a gap. A thread has a cell.
@compute @workgroup_size(WORKGROUP)
fn predict(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < job.count * job.span {
        let guess = predict_cell(job.first + id.x / job.span, id.x % job.span);
        guesses[job.output + 2u * id.x] = guess.x;
        guesses[job.output + 2u * id.x + 1u] = guess.y;
    }
    sign_off(id.x % WORKGROUP);
}

// See `Guess::without` in `src/tables/kernels/records.rs`.
fn predict_cell(row: u32, column: u32) -> vec2<f32> {
    let own = row * job.stride + 1u;
    let other = column * job.stride + 1u;
    var mean = 0.0;
    // Due to the row's vector, and to the column's.
    var variances = vec2(0.0);
    for (var i = 0u; i < job.size; i++) {
        var halves = vec2(0.0);
        for (var j = 0u; j <= i; j++) {
            let at = packed_at(i, j);
            let of_row = vec2(spreads[spread_of(row) + at], moments[own + job.size + at]);
            let of_column = vec2(column_moments[other + j], column_spreads[spread_of(column) + at]);
            halves += select(1.0, 0.5, i == j) * of_row * of_column;
        }
        mean += moments[own + i] * column_moments[other + i];
        variances += 2.0 * halves * vec2(column_moments[other + i], 1.0);
    }
    variances = max(variances, vec2(0.0));
    let beta = moments[own - 1u] * column_moments[other - 1u];
    let bits = cells[job.origin + row * job.line_step + column * job.partner_step];
    if is_gap(bits) {
        return vec2(mean, variances.x + variances.y + 1.0 / beta);
    }
    let freedoms = 1.0 - variances * beta;
    if freedoms.x <= clamp(TRUSTED_FREEDOM * beta, LEAST_FREEDOM, AMPLE_FREEDOM) {
        return vec2(0.0);
    }
    let gain = 1.0 / (freedoms.x * max(freedoms.y, COLUMN_FREEDOM));
    return vec2(bitcast<f32>(bits) - (bitcast<f32>(bits) - mean) * gain, gain / beta);
}

// Turns what a search has found into a cell's list and unit. See `src/tables/kernels/nearby.rs`.
@compute @workgroup_size(WORKGROUP)
fn enlist(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < job.count {
        let cell = job.first + id.x;
        var both = vec2(0.0);
        for (var k = 0u; k < job.size - 1u; k++) {
            var point = job.high;
            if k < job.span {
                let near = found[cell * job.span + k];
                point = u32(near.x);
                both += vec2(sqrt(near.y), new_points[point * job.stride + 1u]);
            }
            new_lists[cell * job.size + k] = point;
        }
        new_lists[cell * job.size + job.size - 1u] = job.low + cell;
        new_units[cell] = max(both.x / f32(job.span), 1e-6);
        new_points[(job.low + cell) * job.stride + 1u] = both.y / f32(job.span);
    }
    sign_off(id.x % WORKGROUP);
}

fn coordinate(point: u32, k: u32) -> f32 {
    return select(0.0, points[point + min(k, job.stride - 1u)], k < job.stride);
}

// Leaves the squared distances between a team's points in its kernel. Each point is read once, four
// coordinates at a time, and each thread has the pairs with the next half of the team round a ring.
fn measure(work: Work, point: u32) {
    for (var k = POINT_HEADER; k < job.stride; k += 4u) {
        let own = vec4(coordinate(point, k), coordinate(point, k + 1u), coordinate(point, k + 2u), coordinate(point, k + 3u));
        sh_places[work.team + work.row] = own;
        workgroupBarrier();
        for (var step = 1u; step <= SIZE / 2u - work.row / (SIZE / 2u); step++) {
            let other = (work.row + step) % SIZE;
            let apart = own - sh_places[work.team + other];
            let at = work.kernel + packed_at(max(work.row, other), min(work.row, other));
            sh_kernel[at] = select(sh_kernel[at], 0.0, k == POINT_HEADER) + dot(apart, apart);
        }
        workgroupBarrier();
    }
}

// Kriges a cell under one covariance. The cell's own row of L is L⁻¹k, and its pivot is the variance.
@compute @workgroup_size(WORKGROUP)
fn solve_cells(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let work = work_of(group.x, thread);
    let item = job.first + min(work.item, job.count - 1u);
    let cell = item / job.span;
    let covariance = 3u * (item % job.span);
    let point = lists[cell * SIZE + work.row] * job.stride;
    let asked = lists[cell * SIZE + SIZE - 1u] * job.stride;
    let own = work.kernel + packed_at(work.row, 0u);
    measure(work, point);
    var right = vec2(0.0);
    if work.is_busy {
        let scale = 1.0 / (job.numbers[covariance] * units[cell]);
        for (var j = 0u; j < work.row; j++) {
            let x = min(sqrt(sh_kernel[own + j]) * scale, 32.0);
            sh_kernel[own + j] = (1.0 + job.numbers[covariance + 2u] * x) * exp(-x);
        }
        sh_kernel[own + work.row] = 1.0 + job.numbers[covariance + 1u] * points[point + 2u];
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
        let at = job.output + 5u * work.item;
        results[at] = points[asked] + shifts.x;
        results[at + 1u] = points[asked + 1u] + shifts.y;
        results[at + 2u] = 1.0 / (inverse * inverse);
        results[at + 3u] = squares.x;
        results[at + 4u] = squares.y;
    }
    sign_off(thread);
}

fn apart(lag: i32) -> f32 {
    return variogram[min(u32(abs(lag)), job.span - 1u)];
}

// Weighs a cell's neighbours in time. The cell's own row of L is L⁻¹k, and its pivot is the variance.
@compute @workgroup_size(WORKGROUP)
fn solve_series(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let work = work_of(group.x, thread);
    let list = (job.first + work.item) * SIZE;
    let own = work.kernel + packed_at(work.row, 0u);
    var value = 0.0;
    if work.is_busy {
        let offset = offsets[list + work.row];
        for (var j = 0u; j < work.row; j++) {
            let other = offsets[list + j];
            let entry = apart(offset) + apart(other) - apart(offset - other);
            sh_kernel[own + j] = select(entry, 0.0, offset == BLANK || other == BLANK);
        }
        sh_kernel[own + work.row] = select((2.0 + 2.0 * JITTER) * apart(offset), 1.0, offset == BLANK);
        value = values[list + work.row];
    }
    factor(work, vec2(value, 0.0));

    // The last thread has the variance and yᵀK⁻¹y. Each other one has its row of L⁻¹k and L⁻¹y.
    let last = SIZE - 1u;
    var solved = vec2(sh_kernel[work.kernel + packed_at(last, work.row)], sh_forward[thread].x);
    if work.row == last {
        solved = vec2(1.0 / (solved.x * solved.x), 0.0);
        for (var k = 0u; k < last; k++) {
            solved.y += sh_forward[work.team + k].x * sh_forward[work.team + k].x;
        }
    }
    workgroupBarrier();
    for (var left = last; left > 0u; left--) {
        let j = left - 1u;
        if work.row == j {
            solved *= sh_kernel[own + j];
            sh_forward[thread] = solved;
        }
        workgroupBarrier();
        if work.row < j {
            solved -= sh_kernel[work.kernel + packed_at(j, work.row)] * sh_forward[work.team + j];
        }
    }
    if work.is_busy {
        results[job.output + 2u * work.item * SIZE + work.row] = solved.x;
        results[job.output + (2u * work.item + 1u) * SIZE + work.row] = solved.y;
    }
    sign_off(thread);
}
