//! `s7h describe`.

mod gsd;
mod gsdml;

use crate::say;
use serde::Serialize;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// A short file can describe long records, and JSON spells out each of their bytes.
const MAX_JSON: usize = 128_000_000;

/// What is to be said of one file. Only the form that is asked for is built.
#[derive(Debug, Clone, Copy)]
struct Report<'a> {
    file: &'a str,
    json: bool,
}

impl Report<'_> {
    /// `lines` are for people, and `fields` are those of the JSON object, apart from `file`.
    fn render<L: IntoIterator<Item = String>, F: Serialize>(
        self,
        lines: impl FnOnce() -> L,
        fields: impl FnOnce() -> F,
    ) -> anyhow::Result<String> {
        #[derive(Serialize)]
        struct Object<'a, F> {
            file: &'a str,
            #[serde(flatten)]
            fields: F,
        }

        if !self.json {
            // A file's texts must not steer the terminal.
            let add = |text: String, line: String| text + "\n" + &line.replace(char::is_control, " ");
            return Ok(lines().into_iter().fold(self.file.into(), add));
        }
        let mut json = Limited(Vec::new());
        serde_json::to_writer(&mut json, &Object { file: self.file, fields: fields() })?;
        Ok(String::from_utf8(json.0)?)
    }
}

struct Limited(Vec<u8>);

impl io::Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_JSON {
            return Err(io::Error::other("its JSON would be larger than 128 MB; leave out --json for a summary"));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Summarises each file. Returns whether all could be read.
pub fn run(paths: &[PathBuf], json: bool) -> bool {
    let mut all_read = true;
    for path in paths {
        let file = &path.display().to_string();
        let description = describe(path, Report { file, json });
        all_read &= description.is_ok();
        match description {
            Ok(description) => say(description),
            Err(error) if json => say(serde_json::json!({ "file": file, "error": format!("{error:#}") })),
            Err(error) => eprintln!("{file}: {error:#}"),
        }
    }
    all_read
}

/// Reads a GSD or GSDML file, judging by its content.
fn describe(path: &Path, report: Report<'_>) -> anyhow::Result<String> {
    let mut start = Vec::new();
    File::open(path)?.take(4096).read_to_end(&mut start)?;
    // This skips a byte order mark, and the zero bytes of UTF-16, as well as white space.
    if start.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<') {
        gsdml::describe(path, report)
    } else {
        gsd::describe(path, report)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn only_the_form_that_is_asked_for_is_built() {
        let text = Report { file: "a", json: false }.render(|| ["b\x1B".into()], || -> u8 { panic!() });
        let json =
            Report { file: "a", json: true }.render(|| -> [String; 0] { panic!() }, || BTreeMap::from([("b", 1)]));
        assert_eq!([text.unwrap(), json.unwrap()], ["a\nb ", r#"{"file":"a","b":1}"#]);
    }

    #[test]
    fn json_past_the_limit_is_refused() {
        let text = "x".repeat(1_000_000);
        let json = Report { file: "a", json: true }.render(Vec::new, || BTreeMap::from([("b", vec![&text; 10_000])]));
        assert!(json.unwrap_err().to_string().contains("128 MB"));
    }
}
