//! `s7h decode`.

mod capture;
mod pcapng;
mod profibus;
mod profinet;
mod s7;

use anyhow::Context;
use serde_json::{Map, Value};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::{fs::File, path::Path};

/// One decoded PDU.
#[derive(Debug)]
pub struct Pdu {
    /// The protocol's name in the output.
    pub protocol: &'static str,
    /// One line for people.
    pub summary: String,
    /// The decoded fields.
    pub fields: Map<String, Value>,
    /// The decoded value encoded again, or why it does not decode.
    pub encoded: Result<Vec<u8>, String>,
}

/// Prints every PDU of a capture, or of a text file of PROFIBUS telegrams.
pub fn run(path: &Path, json: bool) -> anyhow::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let printed = for_each_pdu(path, |frame, pdu| print(&mut out, frame, pdu, json)).and_then(|()| Ok(out.flush()?));
    match printed {
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            Ok(())
        }
        result => result,
    }
}

/// Calls `each` with every PDU of the file, and the number of the frame or line that completes it.
pub fn for_each_pdu(path: &Path, mut each: impl FnMut(u64, Pdu) -> io::Result<()>) -> anyhow::Result<()> {
    let context = || format!("cannot read {}", path.display());
    let mut file = BufReader::new(File::open(path).with_context(context)?);
    let Some(format) = capture::Format::of(file.fill_buf().with_context(context)?) else {
        return profibus::decode_text(file, each).with_context(context);
    };
    let (mut s7, mut profinet) = (s7::Decoder::default(), profinet::Decoder::default());
    capture::for_each_frame(format, file, |number, frame| {
        s7.decode(frame, &mut |pdu| each(number, pdu))?;
        profinet.decode(frame).into_iter().try_for_each(|pdu| each(number, pdu))
    })
    .with_context(context)
}

fn print(out: &mut impl Write, frame: u64, pdu: Pdu, json: bool) -> io::Result<()> {
    let Pdu { protocol, summary, fields, encoded } = pdu;
    if !json {
        let problem = encoded.err().map(|error| format!(" ERROR: {error}")).unwrap_or_default();
        return writeln!(out, "{frame:>6} {protocol:<8} {summary}{problem}");
    }
    let mut object = Map::from_iter([("frame".into(), frame.into()), ("protocol".into(), protocol.into())]);
    for (name, value) in fields {
        object.entry(name).or_insert(value);
    }
    match encoded {
        Ok(bytes) => object.insert("encoded".into(), hex::encode(bytes).into()),
        Err(error) => object.insert("error".into(), error.into()),
    };
    writeln!(out, "{}", Value::Object(object))?;
    out.flush()
}
