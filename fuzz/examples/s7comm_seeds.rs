//! Writes seeds for the `s7comm_*` targets, from a talk between our client and server.

use s7comm::chrono::NaiveDate;
use s7comm::client::{Action, Client, ClientConfig, Subscription, Transmit};
use s7comm::server::{MemoryBackend, Server, ServerConfig};
use s7comm::wire::{AlarmAck, AlarmState, BlockInfo, Body, Deframer, Message, MessageClasses, Payload, UserData};
use s7comm::{Alarm, Batch, BlockId, BlockType, DateAndTime, Notification, Request, Restart};
use std::{error::Error, fs, net::SocketAddr, time::Duration};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const NOW: Duration = Duration::ZERO;

fn save(target: &str, seeds: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()> {
    let folder = format!("corpus/s7comm_{target}");
    fs::create_dir_all(&folder)?;
    Ok(seeds.into_iter().enumerate().try_for_each(|(index, seed)| fs::write(format!("{folder}/seed-{index}"), seed))?)
}

/// The byte streams of the client and of the server.
fn talk(request: Request, variables: &Batch) -> Result<[Vec<u8>; 2]> {
    let address = SocketAddr::from(([127, 0, 0, 1], 102));
    let mut config = ServerConfig::default().with_control().with_download();
    config.pdu_size = 240;
    let mut server = Server::new(config, MemoryBackend::default().with_db(1, 300))?;
    let mut client = Client::new(ClientConfig::single(address, 0, 3))?;
    let (connection, mut streams) = (server.accept(NOW, address, address).ok_or("refused")?, [Vec::new(), Vec::new()]);
    if matches!(request, Request::Stop) {
        client.subscribe(NOW, Subscription::Messages(MessageClasses::all()))?;
        client.subscribe(NOW, Subscription::OnChange(variables.clone(), Duration::from_secs(1)))?;
    }
    client.submit(NOW, request)?;
    while let Some(transmit) = client.poll_transmit(NOW) {
        let Transmit { action: Action::Send, bytes, .. } = transmit else {
            client.handle_connected(NOW, 0);
            continue;
        };
        streams[0].extend(bytes);
        server.handle_bytes(NOW, connection, bytes);
        let mut alarm = Alarm::new(DateAndTime::default(), AlarmState::default());
        alarm.values.push(vec![1]);
        server.publish(NOW, &Notification::Alarm(alarm));
        while let Some(transmit) = server.poll_transmit(NOW) {
            streams[1].extend(transmit.bytes);
            client.handle_bytes(NOW, 0, transmit.bytes);
        }
    }
    Ok(streams)
}

/// The S7 PDUs of a stream in which none is segmented.
fn pdus(stream: &[u8]) -> Vec<Vec<u8>> {
    let mut packets = Deframer::default();
    packets.push(stream);
    std::iter::from_fn(|| Some(packets.next_packet(1024).ok()??[3..].to_vec())).skip(1).collect()
}

fn status_list(pdu: &[u8]) -> Option<Vec<u8>> {
    let Body::UserData(UserData { payload: payload @ Payload::Szl { .. }, .. }) = Message::decode(pdu).ok()?.body
    else {
        return None;
    };
    let mut bytes = Vec::new();
    payload.encode(&mut bytes).ok().map(|()| bytes)
}

fn main() -> Result<()> {
    let values = [
        "M0.1\ntrue",
        "P#DB1.DBX0.0 BYTE 3\n1,2,16#F",
        "T1\nS5T#2s",
        "C1\nC#5",
        "MD4:REAL\n1.5",
        "MD4:TIME\nT#1m3s",
        "MD4:TOD\n12:00:01.5",
        "MW4:DATE\nD#2024-02-29",
        "MB4:DT\n2024-02-29-12:00:00",
        "DB1.DBB0:STRING[4][2]\n'a', 'b''c'",
    ];
    let variables: Batch = values.iter().flat_map(|text| text.lines().next()?.parse().ok()).collect();
    let block = BlockId::new(BlockType::DB, 1);
    let requests = [
        Request::Read(variables.clone()),
        Request::Write(variables.clone()),
        Request::ReadClock,
        Request::SetClock(NaiveDate::from_ymd_opt(2024, 2, 29).ok_or("no date")?.into()),
        Request::CountBlocks,
        Request::ListBlocks(BlockType::DB),
        Request::BlockInfo(block),
        Request::Upload(block),
        Request::Download(vec![BlockInfo::data_block(2, 200).image(&[1; 200])]),
        Request::Delete(vec![block]),
        Request::Start(Restart::Cold),
        Request::Stop,
        Request::BlockSend { r_id: 1, data: vec![1; 300] },
        Request::Send { r_id: 1, areas: vec![vec![1], vec![2]] },
        Request::AcknowledgeAlarms(vec![AlarmAck { event_id: 1, going: 1, coming: 1 }]),
        Request::Login("secret".parse()?),
    ];
    let lists =
        [0x0011, 0x001C, 0x011C, 0x0074, 0x00A0, 0x0131, 0x0132, 0x0424].map(|id| Request::ReadSzl { id, index: 1 });
    let talks: Vec<_> =
        requests.into_iter().chain(lists).map(|request| talk(request, &variables)).collect::<Result<_>>()?;
    let messages: Vec<_> = talks.iter().flatten().flat_map(|stream| pdus(stream)).collect();
    let steps = |command, stream: &[u8]| -> Vec<u8> {
        pdus(stream).iter().flat_map(|pdu| [&[command, pdu.len() as u8], &pdu[..]].concat()).collect()
    };
    let exchanges = [8, 0].repeat(10);
    save("value", values)?;
    save("stream", talks.iter().flatten())?;
    save("szl", messages.iter().filter_map(|pdu| status_list(pdu)))?;
    save("message", messages)?;
    save("server", talks.iter().map(|[requests, _]| [vec![5, 0], steps(7, requests), vec![1, 20]].concat()))?;
    let client_seed = |(choice, [_, replies]): (u8, &[Vec<u8>; 2])| {
        [&[choice << 4, 0, 2, 0, 3, 0], &exchanges[..], &steps(7, replies)].concat()
    };
    save("client", (0..16).cycle().zip(&talks).map(client_seed))
}
