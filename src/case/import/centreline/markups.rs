//! The curves of 3D Slicer's markups (`.mrk.json`), as its VMTK extension writes them: with a radius at each control point.

use serde_json::Value;

use crate::case::document::shown;
use crate::case::import::vtk::Polydata;
use crate::model::dimension::LENGTH;

pub fn is_markups(document: &Value) -> bool {
    document["markups"].is_array()
}

/// The size of a unit, which is a text or a coded one. Slicer's own is the millimetre.
fn size(unit: &Value) -> Result<f64, String> {
    LENGTH.unit(unit.as_str().or(unit[0].as_str()).filter(|unit| !unit.is_empty()).unwrap_or("mm"))
}

/// The curves, in the coordinates and the unit of the first; and the size of that unit.
pub fn parse(markups: &[Value]) -> Result<(Polydata, f64), String> {
    let curves: Vec<&Value> = markups.iter().filter(|markup| markup["type"] == "Curve").collect();
    let first = curves.first().ok_or("it has no markup of the type Curve; save the centrelines' curves")?;
    let (mut data, unit) = (Polydata::default(), size(&first["coordinateUnits"])?);
    let is_ras = |curve: &Value| curve["coordinateSystem"] == "RAS";
    for (index, curve) in curves.iter().enumerate() {
        let points = curve["controlPoints"].as_array().map_or(&[][..], Vec::as_slice);
        let mut measurements = curve["measurements"].as_array().into_iter().flatten();
        let radius =
            measurements.find(|it| it["name"].as_str().is_some_and(|name| name.to_lowercase().ends_with("radius")));
        let radii =
            radius.and_then(|radius| radius["controlPointValues"].as_array()).filter(|it| it.len() == points.len());
        let (Some(radius), Some(radii)) = (radius, radii) else {
            return Err(format!(
                "curve {index} has no measurement called Radius with a value for each of its {} control points; make the curves \
                 with Extract Centerline, or save its centerline model as .vtp",
                points.len()
            ));
        };
        let scale = size(&curve["coordinateUnits"])? / unit;
        let radius_scale = if radius["units"].is_null() { scale } else { size(&radius["units"])? / unit };
        let turn = if is_ras(curve) == is_ras(first) { scale } else { -scale };
        let start = data.points.len();
        let is_placed = |point: &Value| point["positionStatus"].as_str().is_none_or(|status| status == "defined");
        for (number, (point, radius)) in points.iter().zip(radii).enumerate().filter(|it| is_placed(it.1.0)) {
            let wrong = |value: &Value| {
                format!(
                    "control point {number} of curve {index} has {}; expected a position and a radius",
                    shown(value)
                )
            };
            let [x, y, z]: [f64; 3] =
                serde_json::from_value(point["position"].clone()).map_err(|_| wrong(&point["position"]))?;
            data.points.push([turn * x, turn * y, scale * z]);
            data.radii.push(radius_scale * radius.as_f64().ok_or_else(|| wrong(radius))?);
        }
        data.lines.extend((data.points.len() > start + 1).then(|| (start..data.points.len()).collect()));
    }
    Ok((data, unit))
}
