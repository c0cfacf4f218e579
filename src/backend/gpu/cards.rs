//! Which of a machine's adapters a job takes, and why a card that is there may be missing among them.

use std::path::Path;

use super::adapter::{Adapter, adapters};
use crate::backend::{Device, Precision};
use crate::error::{Error, Result};

const VARIABLE: &str = "HEMOWAVE_GPU_DEVICE";

/// That of a job's options, or else of the environment.
fn wanted(stated: Option<Device>) -> Result<Option<Device>> {
    let variable = std::env::var(VARIABLE).ok().filter(|text| stated.is_none() && !text.is_empty());
    let renamed = |error: Error| Error::input(VARIABLE, error.into_problems("").remove(0).message);
    Ok(stated.or(variable.map(|text| text.parse().map_err(renamed)).transpose()?))
}

/// Says so if the file system at `root` shows an NVIDIA card, which the caller has found no adapter for.
fn unreached_card_in(root: &Path) -> Option<String> {
    let model = |entry: std::fs::DirEntry| {
        let information = std::fs::read_to_string(entry.path().join("information")).ok()?;
        information.lines().find_map(|line| Some(line.strip_prefix("Model:")?.trim().to_owned()))
    };
    let listed = std::fs::read_dir(root.join("proc/driver/nvidia/gpus")).into_iter().flatten().flatten();
    let name = listed.filter_map(model).min().unwrap_or("NVIDIA card".into());
    root.join("dev/nvidiactl").exists().then(|| {
        format!(
            "this machine has no Vulkan driver for its {name}. In a container, set NVIDIA_DRIVER_CAPABILITIES=all or add \
             graphics to it, and install libvulkan1; otherwise install the Vulkan part of NVIDIA's driver"
        )
    })
}

/// The same for this machine, if it has no hardware adapter.
pub fn unreached_card() -> Result<Option<String>> {
    let has_none = adapters()?.iter().all(|adapter| adapter.abilities.software);
    let is_filtered = std::env::var_os("WGPU_ADAPTER_NAME").is_some();
    Ok((has_none && !is_filtered).then(|| unreached_card_in(Path::new("/"))).flatten())
}

/// The adapters that this `device` names; without one, the best. They have that `precision`, and there is at least one.
pub fn chosen(device: Option<Device>, precision: Precision) -> Result<Vec<&'static Adapter>> {
    let source = if device.is_some() { "device" } else { VARIABLE };
    let device = wanted(device)?;
    let all = adapters()?;
    // A software driver never stands in for a card, unless it is asked for by its number.
    if let Some(reason) = unreached_card()?.filter(|_| all.is_empty() || !matches!(device, Some(Device::Number(_)))) {
        return Err(Error::Device(format!("{reason}. Or use --backend cpu")));
    }
    let Some(best) = all.first() else {
        return Err(Error::Device(
            "no GPU adapter was found. Use --backend cpu, or install a Vulkan, Metal or DirectX 12 driver \
             (on Debian, mesa-vulkan-drivers and libvulkan1 bring a software one)"
                .into(),
        ));
    };
    let mut fitting = match device {
        Some(Device::Number(number)) => vec![all.get(number).ok_or_else(|| {
            let known =
                format!("this machine's adapters are numbered from 0 to {}; see `hemowave devices`", all.len() - 1);
            Error::input(source, format!("found {number}; {known}"))
        })?],
        Some(Device::All) => all.iter().filter(|adapter| adapter.is_like(best)).collect(),
        None => all.iter().filter(|adapter| adapter.abilities.software == best.abilities.software).collect(),
    };
    let lacking = format!("{} has no f64. Use --precision f32, or --backend cpu", fitting[0].description);
    fitting.retain(|adapter| adapter.f64 || precision == Precision::F32);
    if device.is_none() {
        fitting.truncate(1);
    }
    if fitting.is_empty() { Err(Error::Device(lacking)) } else { Ok(fitting) }
}

/// The same if they are hardware, or else why there is none. Loading the drivers takes some 60 MB, so on Linux a machine without
/// the device files of a card is spared that.
pub fn hardware(device: Option<Device>, precision: Precision) -> Result<Result<Vec<&'static Adapter>, String>> {
    let none = || Err("there is no hardware GPU".into());
    let files = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0"];
    if cfg!(target_os = "linux") && !files.iter().any(|file| Path::new(file).exists()) {
        return Ok(none());
    } else if let Some(reason) = unreached_card()? {
        return Ok(Err(reason));
    } else if adapters()?.is_empty() {
        return Ok(none());
    }
    let any = chosen(device, Precision::F32)?[0];
    let lacking = |_| format!("{} has no f64", any.description);
    Ok(if any.abilities.software { none() } else { chosen(device, precision).map_err(lacking) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_without_its_vulkan_driver_is_named() {
        let root = tempfile::tempdir().unwrap();
        let card = root.path().join("proc/driver/nvidia/gpus/0000:01:00.0");
        std::fs::create_dir_all(&card).unwrap();
        std::fs::write(card.join("information"), "Model: \t\t NVIDIA H100 80GB HBM3\nIRQ:   \t\t 140\n").unwrap();
        // A container that was given no card still sees those of its host there.
        assert_eq!(unreached_card_in(root.path()), None);
        std::fs::create_dir(root.path().join("dev")).unwrap();
        std::fs::write(root.path().join("dev/nvidiactl"), "").unwrap();
        let reason = unreached_card_in(root.path()).unwrap();
        assert!(reason.contains("for its NVIDIA H100 80GB HBM3.") && reason.contains("NVIDIA_DRIVER_CAPABILITIES"));
    }
}
