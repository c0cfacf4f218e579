//! `devices --check` on two independent drivers, at a card's widths, and under Vulkan's validation layers.

use std::path::PathBuf;

use crate::common::*;

/// The file that names a driver, if this machine has it and the layers. Lacking them is a failure under
/// `HEMOWAVE_REQUIRE_GPU`.
fn driver(path: &str) -> Option<PathBuf> {
    let needed = [path, "/usr/share/vulkan/explicit_layer.d/VkLayer_khronos_validation.json"].map(PathBuf::from);
    let present = needed.iter().all(|path| path.exists());
    assert!(present || std::env::var_os("HEMOWAVE_REQUIRE_GPU").is_none(), "the tests need {needed:?}");
    present.then(|| path.into())
}

const LAYER_SETTINGS: &str = "\
khronos_validation.enables = VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT
khronos_validation.report_flags = error,warn,info
khronos_validation.debug_action = VK_DBG_LAYER_ACTION_LOG_MSG
";

fn check(driver: Option<PathBuf>, name: &str, passes: usize) {
    let (Some(driver), folder) = (driver, Folder::new()) else { return };
    let settings = folder.write("vk_layer_settings.txt", LAYER_SETTINGS);
    for (width, limits, shape) in [("64", "webgpu", "of 64 with 16 KiB"), ("256", "", "of 256 with 32 KiB")] {
        let mut command = folder.command("devices --check --no-timing");
        command.env("VK_ICD_FILENAMES", &driver).env("VK_DRIVER_FILES", &driver).env_remove("WGPU_ADAPTER_NAME");
        command.env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation").env("VK_LAYER_SETTINGS_PATH", &settings);
        let output = command.env("HEMOWAVE_GPU_WIDTH", width).env("HEMOWAVE_GPU_LIMITS", limits).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_mentions(&text, &[name, shape, "Validation Layer Active", "SYNCHRONIZATION_VALIDATION", "agrees"]);
        assert!(!text.contains("Validation Error") && !text.contains("SYNC-HAZARD"), "{text}");
        assert!(output.status.success() && text.matches(" pass ").count() == passes, "{text}");
    }
}

#[test]
fn every_kind_of_kernel_is_right_on_lavapipe() {
    check(driver(&format!("/usr/share/vulkan/icd.d/lvp_icd.{}.json", std::env::consts::ARCH)), "llvmpipe", 22);
}

/// It has no f64.
#[test]
fn every_kind_of_kernel_is_right_on_swiftshader() {
    check(driver("/usr/lib/chromium/vk_swiftshader_icd.json"), "SwiftShader", 11);
}

#[test]
fn a_width_or_limits_that_do_not_exist_are_refused() {
    for (variable, advice) in [("HEMOWAVE_GPU_WIDTH", "128 or 256"), ("HEMOWAVE_GPU_LIMITS", "\"webgpu\"")] {
        let output = Folder::new().command("run bifurcation --backend gpu").env(variable, "48").output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert_mentions(&String::from_utf8_lossy(&output.stderr), &[variable, "\"48\"", advice]);
    }
}
