//! What the workbook library does not tell of an OpenDocument sheet.

use super::area::Area;
use super::xml::{Archive, Element, Outcome, elements, part};

/// The merged ranges of the sheet with this `name`.
pub fn merged(archive: &mut Archive, name: &str) -> Outcome<Vec<Area>> {
    let (content, mut merged) = (part(archive, "content.xml")?, Vec::new());
    let count = |element: &Element, what| element.number(what).unwrap_or(1).max(1);
    let mut tables = elements(&content, &["table"])?;
    tables.retain(|table| {
        table.inner.contains("-spanned=") && table.get("name").as_deref() == Some(name)
    });
    for table in tables {
        let mut top = 0_u32;
        for row in elements(table.inner, &["table-row"])? {
            let mut left = 0_u32;
            for cell in elements(row.inner, &["table-cell", "covered-table-cell"])? {
                let bottom = top.saturating_add(count(&cell, "number-rows-spanned") - 1);
                let right = left.saturating_add(count(&cell, "number-columns-spanned") - 1);
                merged.extend(
                    Some(Area((top, left), (bottom, right))).filter(|area| area.0 != area.1),
                );
                left = left.saturating_add(count(&cell, "number-columns-repeated"));
            }
            top = top.saturating_add(count(&row, "number-rows-repeated"));
        }
    }
    Ok(merged)
}
