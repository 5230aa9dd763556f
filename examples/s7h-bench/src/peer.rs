//! The second process of a benchmark: this program again, in another role.

use anyhow::Context;
use s7h::process::OwnedChild;
use std::io::{self, BufRead, BufReader};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::process::{Command, Stdio};

/// A role's name, and what it does with its own two sockets and the parent's two addresses.
pub(crate) type Role = (&'static str, fn([UdpSocket; 2], [SocketAddr; 2]) -> anyhow::Result<()>);

pub(crate) fn loopback_pair() -> io::Result<[UdpSocket; 2]> {
    Ok([UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?, UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?])
}

fn describe(sockets: &[UdpSocket; 2]) -> io::Result<String> {
    Ok(format!("{} {}", sockets[0].local_addr()?, sockets[1].local_addr()?))
}

fn parse(addresses: &str) -> anyhow::Result<[SocketAddr; 2]> {
    let (first, second) = addresses.trim().split_once(' ').context("expected two addresses")?;
    Ok([first.parse()?, second.parse()?])
}

/// A running peer. Dropping it ends the process.
pub(crate) struct Peer {
    _child: OwnedChild,
    pub(crate) addresses: [SocketAddr; 2],
}

impl Peer {
    pub(crate) fn spawn(role: &str, own: &[UdpSocket; 2]) -> anyhow::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        let mut child =
            command.args(["--peer", role, &describe(own)?]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let mut line = String::new();
        BufReader::new(child.stdout.take().context("no pipe")?).read_line(&mut line)?;
        Ok(Self { _child: OwnedChild(child), addresses: parse(&line)? })
    }
}

pub(crate) fn serve_if_asked(roles: &[Role]) -> Option<anyhow::Result<()>> {
    let [_, flag, name, parent] = <[String; 4]>::try_from(std::env::args().collect::<Vec<_>>()).ok()?;
    let (_, serve) = roles.iter().find(|(role, _)| flag == "--peer" && *role == name)?;
    // The pipe closes when the parent ends, however it does.
    std::thread::spawn(|| std::process::exit(io::stdin().read_line(&mut String::new()).map_or(1, |_| 0)));
    Some(loopback_pair().map_err(Into::into).and_then(|sockets| {
        println!("{}", describe(&sockets)?);
        serve(sockets, parse(&parent)?)
    }))
}
