//! How much more memory this process can take before it is refused or killed.

use std::path::Path;

/// Assumed where the platform does not say: what a small laptop has to spare.
const UNKNOWN_BYTES: u64 = 4_000_000_000;

/// The bytes that are free now, within every limit that applies to this process. It reads a dozen
/// small files, so a caller in a loop should keep the answer.
pub fn free_memory() -> f64 {
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    let limits = [cgroup_room(&read), process_room(&read)];
    limits.into_iter().flatten().fold(machine_room(), u64::min) as f64
}

fn machine_room() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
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
