//! One telegram as fields and as a line for people.

use crate::decode::Pdu;
use profibus_dp::wire::{
    DiagnosisBlock, DpVersion, Dpv1, Dpv1Status, Frame, IoLengths, Message, Telegram, identifiers,
};
use profibus_dp::{DecodeError, EncodeError};
use serde::Serialize;
use serde_json::{Map, Value, json};
use std::collections::HashSet;

const PROTOCOL: &str = "profibus";

/// Remembers which slaves were started with DP-V1, which decides what their diagnosis blocks are.
#[derive(Default)]
pub(super) struct Decoder {
    dpv1_slaves: HashSet<u8>,
}

pub(super) fn failure(summary: String, error: String) -> Pdu {
    Pdu { protocol: PROTOCOL, summary, fields: Map::new(), encoded: Err(error) }
}

fn object(value: Value) -> Map<String, Value> {
    if let Value::Object(fields) = value { fields } else { Map::new() }
}

fn list<T: Serialize>(items: impl Iterator<Item = Result<T, DecodeError>>) -> Value {
    items.map(|item| item.map_or_else(|error| json!({ "malformed": error.to_string() }), |item| json!(item))).collect()
}

fn encode(frame: Frame<'_>) -> Result<Vec<u8>, EncodeError> {
    let mut bytes = Vec::new();
    frame.encode(&mut bytes).map(|()| bytes)
}

/// Builds the telegram from the message, so that the result proves both layers.
fn encode_message(telegram: Telegram<'_>, message: Message<'_>) -> Result<Vec<u8>, EncodeError> {
    let mut data = Vec::new();
    message.encode(&mut data)?;
    encode(Frame::Telegram(Telegram { data: &data, ..telegram }))
}

impl Decoder {
    pub(super) fn decode(&mut self, bytes: &[u8]) -> Pdu {
        let frame = match Frame::decode(bytes) {
            Ok(frame) => frame,
            Err(error) => return failure(hex::encode(&bytes[..bytes.len().min(256)]), error.to_string()),
        };
        let mut fields = object(json!(frame));
        let (summary, encoded) = match frame {
            Frame::ShortAck => ("short acknowledge".into(), encode(frame)),
            Frame::Token { destination, source } => (format!("{source:>3} > {destination:<3} token"), encode(frame)),
            Frame::Telegram(telegram) => {
                let function = function(&telegram);
                fields.extend(object(json!({ "data": hex::encode(telegram.data), "function": function })));
                let (meaning, encoded) = match Message::decode(&telegram) {
                    Ok(message) => {
                        fields.extend(object(json!(message)));
                        (self.explain(&telegram, message, &mut fields), encode_message(telegram, message))
                    }
                    // The frame is sound, and a station did send it.
                    Err(error) => {
                        fields.insert("malformed".into(), error.to_string().into());
                        (format!("{} (malformed: {error})", hex::encode(telegram.data)), encode(frame))
                    }
                };
                (
                    format!("{:>3} > {:<3} {function}  {meaning}", telegram.source, telegram.destination)
                        .trim_end()
                        .into(),
                    encoded,
                )
            }
        };
        Pdu { protocol: PROTOCOL, summary, fields, encoded: encoded.map_err(|error| error.to_string()) }
    }

    fn explain(&mut self, telegram: &Telegram<'_>, message: Message<'_>, fields: &mut Map<String, Value>) -> String {
        let data = hex::encode(telegram.data);
        let service = telegram
            .control
            .as_request()
            .map_or(telegram.ssap, |_| telegram.dsap)
            .map(|sap| sap.to_string())
            .unwrap_or_default();
        match message {
            Message::Outputs(_) => format!("outputs {data}"),
            Message::Inputs(_) => format!("inputs {data}"),
            Message::SetPrm(parameters) => {
                // Only the device file says for sure whether the user bytes start with the DP-V1 status.
                let status = Dpv1Status::split(parameters.user).unwrap_or_default().0;
                self.dpv1_slaves.remove(&telegram.destination);
                let mut blocks = String::new();
                if status.intersects(Dpv1Status::DPV1 | Dpv1Status::PRM_CMD)
                    && parameters.blocks().all(|block| block.is_ok())
                {
                    self.dpv1_slaves.insert(telegram.destination);
                    fields.extend(object(json!({ "dpv1_status": status, "blocks": list(parameters.blocks()) })));
                    blocks.extend(parameters.blocks().flatten().map(|block| format!(", {}", plain(block))));
                }
                let (ident, [first, second], user) =
                    (parameters.ident_number, parameters.watchdog.0, hex::encode(parameters.user));
                format!(
                    "{service} ident {ident:#06X}, {}, watchdog {first}x{second}, user [{user}]{blocks}",
                    plain(parameters.flags)
                )
            }
            Message::Diagnosis(diagnosis) => {
                let is_redundant =
                    diagnosis.blocks(DpVersion::V1).any(|block| matches!(block, Ok(DiagnosisBlock::Redundancy(_))));
                let is_dpv1 = is_redundant || self.dpv1_slaves.contains(&telegram.source);
                let blocks = || diagnosis.blocks(if is_dpv1 { DpVersion::V1 } else { DpVersion::V0 });
                fields.insert("blocks".into(), list(blocks()));
                let master = diagnosis.master.map_or("no master".into(), |master| format!("master {master}"));
                let blocks: String = blocks()
                    .map(|block| format!(", {}", block.map_or_else(|error| error.to_string(), describe_block)))
                    .collect();
                format!("{service} ident {:#06X}, {master}, {}{blocks}", diagnosis.ident_number, plain(diagnosis.flags))
            }
            Message::ChkCfg(configuration) | Message::GetCfgReply(configuration) => {
                fields.insert("identifiers".into(), list(identifiers(configuration)));
                let size =
                    IoLengths::of(configuration).map(|size| format!("{} bytes in, {} out", size.inputs, size.outputs));
                format!("{service} {data} ({})", size.unwrap_or_else(|error| error.to_string()))
            }
            Message::GlobalControl(control) if control.command.is_empty() => {
                format!("{service} operate, groups {:#04X}", control.groups)
            }
            Message::GlobalControl(control) => {
                format!("{service} {}, groups {:#04X}", plain(control.command), control.groups)
            }
            Message::Dpv1(Dpv1::Refused { function, reason, .. }) => {
                format!("DP-V1 function {function:#04X} refused: {reason}")
            }
            Message::Dpv1(pdu) => format!("DP-V1 {}", plain(pdu)),
            Message::Dpv1Poll => "DP-V1 poll".into(),
            Message::SetSlaveAdd(change) => {
                format!("{service} to {}, ident {:#06X}", change.address, change.ident_number)
            }
            _ => format!("{service} {data}"),
        }
    }
}

fn function(telegram: &Telegram<'_>) -> String {
    match (telegram.control.as_request(), telegram.control.as_reply()) {
        (Some((service, _)), _) => service.to_string(),
        (_, Some((outcome, kind))) if telegram.data.is_empty() => format!("{outcome}, {kind}"),
        (_, reply) => reply.map(|(outcome, _)| outcome.to_string()).unwrap_or_default(),
    }
}

fn describe_block(block: DiagnosisBlock<'_>) -> String {
    match block {
        DiagnosisBlock::Device(data) => format!("device [{}]", hex::encode(data)),
        DiagnosisBlock::Identifiers(bits) => format!("identifiers [{}]", hex::encode(bits)),
        DiagnosisBlock::Channel(fault) => {
            format!("identifier {} channel {}: {}", fault.identifier, fault.channel, fault.error)
        }
        DiagnosisBlock::Alarm(alarm) => format!("{} of slot {} [{}]", alarm.kind, alarm.slot, hex::encode(alarm.data)),
        DiagnosisBlock::Status(status) => {
            format!("{} of slot {} [{}]", status.kind, status.slot, hex::encode(status.data))
        }
        other => plain(other),
    }
}

/// A value's JSON without the quotes.
fn plain(value: impl Serialize) -> String {
    json!(value).to_string().replace('"', "")
}
