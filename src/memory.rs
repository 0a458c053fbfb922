//! How much more memory this process can take before it is refused or killed.

use std::cell::Cell;
use std::path::Path;

use crate::error::{Error, ErrorKind, Result};

/// Assumed where the platform does not say: what a small laptop has to spare.
const UNKNOWN_BYTES: u64 = 4_000_000_000;

/// Less is not worth the asking.
const TRIFLING_BYTES: f64 = (16 << 20) as f64;
/// The address space that the heaps of a few threads may reserve beyond what they hand out.
const HEAP_BYTES: usize = 128 << 20;

thread_local! {
    static IS_PROBING: Cell<bool> = const { Cell::new(false) };
}

/// Refuses a `job` that needs more `bytes` than can be had, since Rust aborts when it runs out.
pub fn require(bytes: f64, job: impl FnOnce() -> String) -> Result<()> {
    if bytes < TRIFLING_BYTES {
        return Ok(());
    }
    let system = system();
    // macOS makes room as it goes, by compressing and by adding swap.
    let machine = match cfg!(target_os = "macos") {
        true => system.total_memory(),
        false => machine_room(&system) + system.free_swap(),
    };
    let room = cgroup_room(&read).map_or(machine, |room| room.min(machine)) as f64;
    let limit = match bytes <= room {
        true if can_reserve(bytes as usize) => return Ok(()),
        true => "more than the limits on this process allow".to_owned(),
        false => format!("and {} is free", amount(room)),
    };
    let cause = format!("{} needs about {} of memory, {limit}", job(), amount(bytes));
    Err(Error::new(ErrorKind::TooLarge, cause))
}

/// Only the allocator knows how much of the address space that it has taken is still free.
fn can_reserve(bytes: usize) -> bool {
    let mut block = Vec::<u8>::new();
    IS_PROBING.set(true);
    let outcome = block.try_reserve_exact(bytes.saturating_add(HEAP_BYTES));
    IS_PROBING.set(false);
    std::hint::black_box(block);
    outcome.is_ok()
}

/// Whether this thread is only trying how much it can get, so that a refusal is no failure.
#[cfg(feature = "cli")]
pub fn is_probing() -> bool {
    IS_PROBING.get()
}

/// Such as "1.5 GiB".
pub fn amount(bytes: f64) -> String {
    match bytes / f64::from(1 << 20) {
        mebibytes if mebibytes < 1024.0 => format!("{mebibytes:.1} MiB"),
        mebibytes => format!("{:.1} GiB", mebibytes / 1024.0),
    }
}

/// The bytes that are free now, within every limit that applies to this process. It reads a dozen
/// small files, so a caller in a loop should keep the answer.
pub fn free_memory() -> f64 {
    let limits = [cgroup_room(&read), process_room(&read)];
    limits
        .into_iter()
        .flatten()
        .fold(machine_room(&system()), u64::min) as f64
}

fn read(path: &Path) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

fn system() -> sysinfo::System {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    system
}

fn machine_room(system: &sysinfo::System) -> u64 {
    match system.total_memory() {
        0 => UNKNOWN_BYTES,
        // There sysinfo takes the compressor's pages off the free ones, which they are no part of,
        // and can end at 0 on a busy machine.
        total if cfg!(target_os = "macos") => total.saturating_sub(system.used_memory()),
        _ => system.available_memory(),
    }
}

/// The number after `name`, on the line that starts with it. `None` for "max" or "unlimited".
fn field(text: &str, name: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// The least room in this process's control groups and all their ancestors. The page cache does
/// not count as used, since the kernel gives it up before it kills.
fn cgroup_room(read: &impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let room = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, limit, used) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max", "anon "),
            _ if controllers.split(',').any(|name| name == "memory") => (
                "/sys/fs/cgroup/memory",
                "memory.limit_in_bytes",
                "total_rss ",
            ),
            _ => return None,
        };
        let in_group = |group: &Path| {
            let file = |name| read(&Path::new(root).join(group).join(name));
            let used = file("memory.stat").and_then(|text| field(&text, used));
            Some(field(&file(limit)?, "")?.saturating_sub(used.unwrap_or(0)))
        };
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .filter_map(in_group)
            .min()
    };
    read(Path::new("/proc/self/cgroup"))?
        .lines()
        .filter_map(room)
        .min()
}

/// The room under `ulimit -v` and `ulimit -d`.
fn process_room(read: &impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let (limits, status) = (
        read(Path::new("/proc/self/limits"))?,
        read(Path::new("/proc/self/status"))?,
    );
    let room =
        |(limit, used)| Some(field(&limits, limit)?.saturating_sub(1024 * field(&status, used)?));
    [
        ("Max address space", "VmSize:"),
        ("Max data size", "VmData:"),
    ]
    .into_iter()
    .filter_map(room)
    .min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn files(files: &[(&str, &str)]) -> impl Fn(&Path) -> Option<String> {
        move |path| {
            Some(
                files
                    .iter()
                    .find(|file| Path::new(file.0) == path)?
                    .1
                    .to_owned(),
            )
        }
    }

    #[test]
    fn a_limit_on_an_ancestor_counts_in_both_versions_of_cgroups() {
        let second = [
            ("/proc/self/cgroup", "0::/jobs/17/step\n"),
            ("/sys/fs/cgroup/jobs/17/step/memory.max", "max\n"),
            ("/sys/fs/cgroup/jobs/17/memory.max", "9000\n"),
            ("/sys/fs/cgroup/jobs/memory.max", "10000\n"),
            (
                "/sys/fs/cgroup/jobs/memory.stat",
                "anon_thp 5\nanon 3000\nfile 6000\n",
            ),
        ];
        assert_eq!(cgroup_room(&files(&second)), Some(7000));
        assert_eq!(cgroup_room(&files(&second[..2])), None);
        // A container sees its own group as the root, under the host's name.
        let first = [
            (
                "/proc/self/cgroup",
                "5:cpu,cpuacct:/a\n4:memory:/docker/f00\n0::/\n",
            ),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "5000\n"),
            (
                "/sys/fs/cgroup/memory/memory.stat",
                "rss 1\ntotal_rss 6000\n",
            ),
        ];
        assert_eq!(cgroup_room(&files(&first)), Some(0));
    }

    #[test]
    fn the_address_space_in_use_comes_off_its_limit() {
        let limits = "Max data size    unlimited  unlimited  bytes\nMax address space  1048576  unlimited  bytes\n";
        let status = "VmSize:\t    24 kB\nVmData:\t     8 kB\n";
        let all = [("/proc/self/limits", limits), ("/proc/self/status", status)];
        assert_eq!(process_room(&files(&all)), Some(1_024_000));
    }
}
