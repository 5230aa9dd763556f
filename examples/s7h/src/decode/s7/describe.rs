//! The fields and the summary of a PDU.

use super::Pdu;
use s7comm::wire::{Body, Direction, Item, List, Message, Payload, Service, Tpdu, UserData};
use s7comm::{Address, DecodeError, ErrorCode, ReturnCode, szl::Szl};
use serde::Serialize;
use serde_json::{Map, Value, json};
use std::collections::HashMap;

const MAX_LONG_REPLIES: usize = 8;
/// The longest list of blocks. As JSON a reply takes over a hundred times its length.
const MAX_LONG_REPLY: usize = 256 << 10;

/// The parts so far of the replies that come in several, by service and unit.
pub(super) type LongReplies = HashMap<(Service, u8), Vec<u8>>;

fn fields_of(value: impl Serialize) -> Map<String, Value> {
    if let Ok(Value::Object(fields)) = serde_json::to_value(value) { fields } else { Map::new() }
}

pub(super) fn failure(protocol: &'static str, error: &DecodeError) -> Pdu {
    Pdu { protocol, summary: "malformed".into(), fields: Map::new(), encoded: Err(error.to_string()) }
}

pub(super) fn tpdu(tpdu: &Tpdu<'_>) -> Pdu {
    let mut fields = fields_of(tpdu);
    let summary = match tpdu {
        Tpdu::ConnectRequest(connect) | Tpdu::ConnectConfirm(connect) => {
            let [calling, called] = [connect.calling_tsap(), connect.called_tsap()];
            fields.extend(fields_of(
                json!({ "calling_tsap": calling, "called_tsap": called, "tpdu_size": connect.tpdu_size() }),
            ));
            let step = if matches!(tpdu, Tpdu::ConnectRequest(_)) { "request" } else { "confirm" };
            format!("connect {step}, TSAP {} to {}", calling.unwrap_or_default(), called.unwrap_or_default())
        }
        Tpdu::DisconnectRequest(disconnect) => format!("disconnect, reason {:#04x}", disconnect.class),
        Tpdu::Data { last, data, .. } => {
            format!("data, {} bytes{}", data.len(), if *last { "" } else { ", more follows" })
        }
        _ => "other TPDU".into(),
    };
    // Those names are for the addresses.
    for name in ["source", "destination"] {
        let reference = fields.shift_remove(name);
        fields.extend(reference.map(|reference| (format!("{name}_ref"), reference)));
    }
    let mut bytes = Vec::new();
    Pdu {
        protocol: "cotp",
        summary,
        fields,
        encoded: tpdu.encode(&mut bytes).map(|()| bytes).map_err(|error| error.to_string()),
    }
}

pub(super) fn message(bytes: &[u8], long_replies: &mut LongReplies) -> Pdu {
    let mut fields = Map::new();
    if let [_, _, _, _, high, low, ..] = *bytes {
        fields.insert("pdu_ref".into(), u16::from_be_bytes([high, low]).into());
    }
    let message = match Message::decode(bytes) {
        Ok(message) => message,
        Err(error) => return Pdu { fields, ..failure("s7comm", &error) },
    };
    let (mut text, mut error) = (summarise(&message.body), message.error);
    fields.extend(fields_of(
        json!({ "kind": message.kind.to_string(), "reserved": message.reserved, "body": message.body }),
    ));
    if let Body::UserData(data) = message.body {
        error = data.error();
        text += &whole_payload(&data, long_replies, &mut fields);
    }
    if error != ErrorCode::NONE {
        text += &format!(", refused: {error}");
    }
    fields.extend(fields_of(json!({ "error_code": error, "summary": text })));
    let summary = format!("{} {}: {text}", message.kind, message.reference);
    Pdu { protocol: "s7comm", summary, fields, encoded: message.to_vec().map_err(|error| error.to_string()) }
}

/// Adds what only the whole reply tells, once its last part is here, and returns its summary.
fn whole_payload(data: &UserData<'_>, long_replies: &mut LongReplies, fields: &mut Map<String, Value>) -> String {
    let mut joined;
    let mut payload = data.payload;
    if let (Direction::REPLY, Payload::Raw(part)) = (data.direction, payload) {
        let key = (data.service, data.part.unwrap_or_default().unit);
        let earlier = long_replies.remove(&key);
        let is_continued = earlier.is_some();
        joined = earlier.unwrap_or_default();
        // One that is too long keeps its place, so that its end is not taken for a whole reply.
        if joined.len() <= MAX_LONG_REPLY {
            joined.extend_from_slice(part);
        }
        if data.has_more() {
            if long_replies.len() == MAX_LONG_REPLIES {
                long_replies.clear();
            }
            long_replies.insert(key, joined);
            return ", more follows".into();
        } else if joined.len() > MAX_LONG_REPLY {
            return ", too long to reassemble".into();
        } else if is_continued {
            payload = Payload::decode(data.direction, data.service, &joined);
            fields.insert("reassembled".into(), json!(payload));
        }
    }
    match payload {
        Payload::SzlRequest { id, index } => format!(" {id:04X} index {index:04X}"),
        Payload::Szl { header, records } => {
            fields.extend(
                Szl { header, data: records.into() }.typed().ok().map(|records| ("szl".into(), json!(records))),
            );
            format!(" {:04X} index {:04X}, {} records", header.id, header.index, header.count)
        }
        Payload::Clock(clock) => format!(" {}", clock.time),
        Payload::ListBlocks(block_type) => format!(" {block_type}"),
        Payload::BlockName { block, .. } => format!(" {block}"),
        Payload::BlockInfo(info) => format!(" {}", info.id()),
        Payload::CyclicRequest(request) => format!(" {}", addresses(request.items)),
        Payload::CyclicData(_) => format!(" job {}", data.sequence),
        Payload::Diagnostic(entry) => format!(" event {:04X}", entry.event_id),
        Payload::Alarm(alarm) => format!(" {}", list(alarm.objects.iter().map(|object| object.state.event_id))),
        _ => String::new(),
    }
}

fn summarise(body: &Body<'_>) -> String {
    match *body {
        Body::Empty => "no content".into(),
        Body::Setup(setup) => {
            format!("setup, PDU {}, jobs {}/{}", setup.pdu_size, setup.jobs_calling, setup.jobs_called)
        }
        Body::Read(items) => format!("read {}", addresses(items)),
        Body::Write { items, .. } => format!("write {}", addresses(items)),
        Body::ReadReply(items) => {
            let outcomes = items.iter().map(|item| {
                if item.code == ReturnCode::SUCCESS {
                    format!("{} bytes", item.data.len())
                } else {
                    item.code.to_string()
                }
            });
            format!("read {}", list(outcomes))
        }
        Body::WriteReply(codes) => format!("write {}", list(codes.iter())),
        Body::Transfer(transfer) => {
            format!("{} {}", transfer.step, transfer.name.unwrap_or_default().escape_ascii()).trim_end().into()
        }
        Body::Invoke(call) => format!("PI service {}", call.name.escape_ascii()),
        Body::InvokeReply(_) => "PI service".into(),
        Body::Stop { .. } | Body::StopReply(_) => "stop".into(),
        Body::UserData(data) if data.service.group() == 1 => {
            format!("{}, programmer command {:#04x}", data.direction, data.service.subfunction())
        }
        Body::UserData(data) => format!("{}, {}", data.direction, data.service),
        Body::ModeChange { mode, .. } => format!("mode {mode}"),
        Body::Send(send) => format!("USEND, R_ID {}", send.r_id),
        _ => "unknown service".into(),
    }
}

fn addresses(items: List<'_, Item<'_>>) -> String {
    list(items.iter().map(|item| match item {
        Item::Any(any) => {
            Address::try_from(any).map_or_else(
                |_| format!("{} {} in {}", any.count, any.item_type, any.area),
                |address| address.to_string(),
            )
        }
        Item::DbRanges(ranges) => format!("{} DB ranges", ranges.len()),
        _ => "an item of another syntax".into(),
    }))
}

/// The first few.
fn list(entries: impl ExactSizeIterator<Item = impl ToString>) -> String {
    const SHOWN: usize = 3;
    let rest = (entries.len() > SHOWN).then(|| format!("{} more", entries.len() - SHOWN));
    entries.take(SHOWN).map(|entry| entry.to_string()).chain(rest).collect::<Vec<_>>().join(", ")
}
