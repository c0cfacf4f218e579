//! Every variant of the shaders, before the compilers that other machines would hand it to.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use naga::back::{hlsl, msl};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use super::variant::{Laws, Variant};
use crate::backend::Precision;
use crate::math::limiter::Limiter;
use crate::scheme::collocation::Scheme;

fn is_coherent(variant: Variant) -> bool {
    variant.resident && (variant.viscous || !variant.subsonic)
}

fn parse(variant: Variant) -> (naga::Module, ModuleInfo) {
    let source = variant.source();
    let module =
        naga::front::wgsl::parse_str(&source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
    let mut capabilities = Capabilities::empty();
    capabilities.set(Capabilities::FLOAT64, variant.precision == Precision::F64);
    capabilities.set(Capabilities::MEMORY_DECORATION_COHERENT, is_coherent(variant));
    let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module);
    let info = info.unwrap_or_else(|error| panic!("{variant:?}: {}", error.emit_to_string(&source)));
    (module, info)
}

/// Every scheme, family of laws and set of flags. The widths take turns, as does being resident by collocation, whose
/// source always holds both kinds of entry point.
fn variants(precision: Precision) -> Vec<Variant> {
    let limiters = [Limiter::MonotonisedCentral, Limiter::Minmod, Limiter::None];
    let orders = [(1, Limiter::None), (3, Limiter::None)].into_iter().chain(limiters.map(|limiter| (2, limiter)));
    let collocated = orders.flat_map(|(order, limiter)| {
        [true, false].map(|well_balanced| (false, Scheme { order, well_balanced, limiter }))
    });
    let mut all = Vec::new();
    for (subsonic, scheme) in
        collocated.chain(limiters.map(|limiter| (true, Scheme { order: 2, well_balanced: true, limiter })))
    {
        for (laws, flags) in
            [Laws::Arteries, Laws::Named, Laws::Any].into_iter().flat_map(|laws| (0..8).map(move |flags| (laws, flags)))
        {
            let [rare_joints, forced, third] = [1, 2, 4].map(|bit| flags & bit != 0);
            let turn = flags + all.len() / 8;
            let (lean, resident) = if subsonic { (true, third) } else { (third, turn % 2 == 0) };
            let width = [16, 64, 256][turn % 3];
            let resident_pairs = 1000 * usize::from(subsonic && resident);
            all.push(Variant {
                precision,
                subsonic,
                scheme,
                laws,
                rare_joints,
                circuits: turn % 4 < 2,
                forced,
                profiles: forced,
                viscous: (subsonic || !resident) && turn % 5 < 2,
                local: !subsonic && turn % 7 < 4,
                lean,
                width,
                resident,
                resident_pairs,
            });
        }
    }
    all
}

/// Only Vulkan has f64.
#[test]
fn every_variant_is_valid_in_f64() {
    variants(Precision::F64).into_iter().for_each(|variant| drop(parse(variant)));
}

#[test]
fn every_variant_translates_to_hlsl_and_msl() {
    for variant in variants(Precision::F32) {
        let (module, info) = parse(variant);
        let mut text = String::new();
        // FXC's model, the oldest.
        let options = hlsl::Options { shader_model: hlsl::ShaderModel::V5_1, ..Default::default() };
        let all_entries = Default::default();
        let direct = hlsl::Writer::new(&mut text, &options, &all_entries).write(&module, &info, None).unwrap();
        let lang_version = if is_coherent(variant) { (3, 2) } else { (2, 0) };
        let options = msl::Options { lang_version, ..Default::default() };
        let (metal_text, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(
            direct.entry_point_names.iter().all(Result::is_ok) && metal.entry_point_names.iter().all(Result::is_ok)
        );
        assert!(!text.contains("while(false)"), "FXC does not see a return within such a loop");
        let coherent = [text.contains("globallycoherent"), metal_text.contains("coherent device")];
        assert_eq!(coherent, [is_coherent(variant); 2], "{variant:?}");
    }
}

/// A barrier in varying flow, which naga lets through.
const VARYING: &str =
    "@compute @workgroup_size(2) fn f(@builtin(local_invocation_index) i: u32) { if i == 0u { workgroupBarrier(); } }";

/// Logs the errors in each of `sources`, as one line of JSON.
const TINT: &str = "(async () => {
    const device = await (await navigator.gpu.requestAdapter()).requestDevice(), found = [];
    device.pushErrorScope('validation');
    for (const code of sources) {
        const { messages } = await device.createShaderModule({ code }).getCompilationInfo();
        found.push(messages.filter(it => it.type != 'info').map(it => `${it.message}: ${code.split('\\n')[it.lineNum - 1]}`).join());
    }
    return found;
})().catch(error => [String(error)]).then(found => console.log('@@' + JSON.stringify(found) + '@@'));";

/// Tint analyses uniformity as the specification says. WGSL itself has no `@coherent`, which is wgpu's.
#[test]
fn every_variant_passes_tint() {
    let all = variants(Precision::F32);
    let folder = tempfile::tempdir().unwrap();
    let sources = all.iter().map(|variant| variant.source().replace("@coherent ", "")).chain([VARYING.into()]);
    let sources = serde_json::json!(sources.collect::<Vec<_>>());
    let page = folder.path().join("tint.html");
    let patience = "setTimeout(() => console.log('@@' + '[]@@'), 6e5);";
    std::fs::write(&page, format!("<meta charset=utf-8><script>const sources = {sources}; {patience} {TINT}</script>"))
        .unwrap();
    let flags = "--headless --disable-quic --enable-unsafe-webgpu --use-webgpu-adapter=swiftshader --enable-logging=stderr \
                 --disable-background-networking --disable-component-update --disable-sync --no-first-run";
    let start = |browser: String| {
        let mut command = Command::new(browser);
        command
            .args(flags.split_whitespace())
            .arg(format!("--user-data-dir={}", folder.path().join("profile").display()));
        // Chromium does not start as root with its sandbox.
        #[cfg(unix)]
        command.args((std::os::unix::fs::MetadataExt::uid(&page.metadata().unwrap()) == 0).then_some("--no-sandbox"));
        command.arg(&page).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().ok()
    };
    let browsers = std::env::var("HEMOWAVE_BROWSER").into_iter().chain(["chromium".into(), "google-chrome".into()]);
    let Some(mut browser) = browsers.into_iter().find_map(start) else {
        return assert!(std::env::var_os("HEMOWAVE_REQUIRE_GPU").is_none(), "there is no Chromium");
    };
    let mut lines = BufReader::new(browser.stderr.take().unwrap()).lines().map_while(Result::ok);
    let verdict = lines.find_map(|line| Some(line.split("@@").nth(1)?.to_owned()));
    browser.kill().and_then(|()| browser.wait()).unwrap();
    let found: Vec<String> = serde_json::from_str(&verdict.expect("Chromium ended without a verdict")).unwrap();
    assert!(found.len() == all.len() + 1 && found[all.len()].contains("uniform control flow"), "{found:?}");
    all.iter().zip(found).for_each(|(variant, errors)| assert_eq!(errors, "", "{variant:?}"));
}

#[test]
fn the_host_puts_every_field_where_the_shaders_look_for_it() {
    for all in [Precision::F32, Precision::F64].map(variants) {
        for variant in [all[0], all[all.len() - 1]] {
            let (module, _) = parse(variant);
            let mut compared = 0;
            for (name, layout) in variant.declarations().iter().filter_map(|declaration| declaration.layout) {
                let (_, found) = module.types.iter().find(|(_, found)| found.name.as_deref() == Some(name)).unwrap();
                let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is no struct") };
                let offsets = members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize));
                assert_eq!((offsets.collect(), *span as usize), layout(variant.precision), "{name} of {variant:?}");
                compared += members.len();
            }
            assert!(compared > 60);
        }
    }
}
