// Tables to open in a spreadsheet.

// A leading apostrophe keeps a spreadsheet from running a text as a formula.
export const csvCell = (value) =>
  typeof value === "string"
    ? `"${value.replace(/^(?=\s*[=+\-@]|[\t\r])/, "'").replaceAll('"', '""')}"`
    : value;

export const csvLines = (rows) => rows.map((row) => `${row.join()}\r\n`).join("");
