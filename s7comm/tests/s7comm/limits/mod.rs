//! Each stated limit: floods are refused within a bounded heap.

mod client;
mod edges;
mod growth;
mod server;

use crate::rig::*;
use s7comm::Request;
use s7comm::server::Server;
use s7comm::wire::*;

const KIB: u64 = 1024;

/// Runs `flood`, during which this thread's heap may grow by at most `bytes`.
#[track_caller]
fn within(bytes: u64, flood: impl FnOnce()) {
    let peak = allocation_counter::measure(flood).bytes_max;
    assert!(peak <= bytes, "the heap grew by {peak} bytes");
}

fn db(number: u16) -> BlockId {
    BlockId::new(BlockType::DB, number)
}

fn images(count: u16) -> Request {
    let image = |number| BlockInfo::data_block(100 + number, 65_464).image(&[0; 65_464]);
    assert_eq!(image(0).len(), 64 * 1024);
    Request::Download((0..count).map(image).collect())
}

fn exchange(server: &mut Server<Cpu>, client: &Raw, kind: Kind, body: Body<'_>) -> Vec<u8> {
    unhex(&client.pdu(server, &hex::encode(Message::new(kind, 1, body).to_vec().unwrap())))
}
