// Rows as an xlsx file. Unlike a CSV, it says of each cell that it is text, so no CCN becomes a number and no name a formula.

const SHEET_SCHEMA = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
const OFFICE_SCHEMA = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const PACKAGE_SCHEMA = "http://schemas.openxmlformats.org/package/2006";
const SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml";
const CELL_STYLES = { number: 0, text: 1, header: 2 };

/** A sheet reads _x0041_ as a letter, and XML has no room for control characters. */
const sheetText = (text) =>
  text
    .replace(/[\0-\x08\x0b-\x1f\ufffe\uffff]/g, " ")
    .replace(/_(?=x[0-9a-f]{4}_)/gi, "_x005F_")
    .replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);

const columnLetters = (at) => (at < 26 ? "" : columnLetters(Math.floor(at / 26) - 1)) + String.fromCharCode(65 + (at % 26));

function sheetXml(columns, rows) {
  const cell = (value, at, line) => {
    const place = `r="${columnLetters(at)}${line + 1}"`;
    if (value == null || value === "") return "";
    if (typeof value === "number") return `<c ${place}><v>${value}</v></c>`;
    return `<c ${place} s="${CELL_STYLES[line ? "text" : "header"]}" t="inlineStr"><is><t xml:space="preserve">${sheetText(value)}</t></is></c>`;
  };
  const lines = [columns.map((column) => column.title), ...rows.map((row) => columns.map((column) => column.value(row)))];
  return `<worksheet xmlns="${SHEET_SCHEMA}">
<sheetViews><sheetView workbookViewId="0"><pane xSplit="2" ySplit="1" topLeftCell="C2" activePane="bottomRight" state="frozen"/></sheetView></sheetViews>
<cols>${columns.map((column, at) => `<col min="${at + 1}" max="${at + 1}" width="${column.width ?? 13}" customWidth="1"/>`).join("")}</cols>
<sheetData>${lines.map((values, line) => `<row r="${line + 1}">${values.map((value, at) => cell(value, at, line)).join("")}</row>`).join("")}</sheetData>
<autoFilter ref="A1:${columnLetters(columns.length - 1)}${lines.length}"/></worksheet>`;
}

/** Each column has a `title`, a `value` and perhaps a `width`. */
function workbook(sheetName, columns, rows) {
  const relations = (...targets) =>
    `<Relationships xmlns="${PACKAGE_SCHEMA}/relationships">${targets.map(([type, target], at) => `<Relationship Id="rId${at + 1}" Type="${OFFICE_SCHEMA}/${type}" Target="${target}"/>`).join("")}</Relationships>`;
  const part = (name, type) => `<Override PartName="/xl/${name}.xml" ContentType="${SHEET_TYPE}.${type}+xml"/>`;
  const font = (more) => `<font>${more}<sz val="11"/><name val="Calibri"/></font>`;
  const style = (format, fontId) =>
    `<xf numFmtId="${format}" fontId="${fontId}" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1" applyAlignment="1"><alignment vertical="top" wrapText="1"/></xf>`;
  const files = {
    "[Content_Types].xml": `<Types xmlns="${PACKAGE_SCHEMA}/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>${part("workbook", "sheet.main")}${part("worksheets/sheet1", "worksheet")}${part("styles", "styles")}</Types>`,
    "_rels/.rels": relations(["officeDocument", "xl/workbook.xml"]),
    "xl/workbook.xml": `<workbook xmlns="${SHEET_SCHEMA}" xmlns:r="${OFFICE_SCHEMA}"><bookViews><workbookView/></bookViews><sheets><sheet name="${sheetText(sheetName)}" sheetId="1" r:id="rId1"/></sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": relations(["worksheet", "worksheets/sheet1.xml"], ["styles", "styles.xml"]),
    "xl/styles.xml": `<styleSheet xmlns="${SHEET_SCHEMA}"><fonts count="2">${font("")}${font("<b/>")}</fonts><fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills><borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="3">${style(0, 0)}${style(49, 0)}${style(49, 1)}</cellXfs><cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>`,
    "xl/worksheets/sheet1.xml": sheetXml(columns, rows),
  };
  return new Blob(zipped(files), { type: `${SHEET_TYPE}.sheet` });
}

function crc32(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

/** The pieces of a zip of XML files, uncompressed. A zip's fields are little-endian, of two bytes or four. */
function zipped(files) {
  const [two, four] = [(value) => [value & 255, (value >>> 8) & 255], (value) => [...two(value), ...two(value >>> 16)]];
  const encoded = (text) => new TextEncoder().encode(text);
  const [pieces, directory] = [[], []];
  let offset = 0;
  for (const [path, xml] of Object.entries(files)) {
    const [name, content] = [[...encoded(path)], encoded(`<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n${xml}`)];
    const [version, flags, method, time, day] = [20, 0, 0, 0, 33].map(two);
    const entry = [version, flags, method, time, day, four(crc32(content)), four(content.length), four(content.length), two(name.length), two(0)];
    const head = new Uint8Array([four(0x04034b50), entry, name].flat(2));
    directory.push(...[four(0x02014b50), version, entry, two(0), two(0), two(0), four(0), four(offset), name].flat(2));
    pieces.push(head, content);
    offset += head.length + content.length;
  }
  const count = two(Object.keys(files).length);
  return [...pieces, new Uint8Array([directory, four(0x06054b50), four(0), count, count, four(directory.length), four(offset), two(0)].flat())];
}

function download(name, blob) {
  const address = URL.createObjectURL(blob);
  h("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

const fictionalLabel = () => (facts.fictional ? "FICTIONAL " : "");
const saveButton = (text, name, content) => h("button.save", { click: () => download(fictionalLabel() + name, content()) }, text);
