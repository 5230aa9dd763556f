//! Ten times the usual size, against the usual size ten times over.

use super::plant::Plant;
use crate::measure::{Comparison, tenfold};
use profinet_io::{Role, gsdml::Gsdml};
use std::time::{Duration, Instant};

const DEVICES: usize = 25;
/// That makes a file of about 400 kB.
const MODULES: usize = 500;
const SAMPLE: &str = include_str!("../../../../profinet-io/tests/profinet/sample.xml");

/// `work` returns the time that counts.
fn at_both_sizes<T>(
    rounds: usize,
    usual: usize,
    prepare: impl Fn(usize) -> anyhow::Result<T>,
    work: impl Fn(&mut T) -> anyhow::Result<Duration>,
) -> anyhow::Result<Comparison> {
    let (mut large, mut small) = (prepare(10 * usual)?, prepare(usual)?);
    tenfold(rounds, || work(&mut large), || work(&mut small))
}

/// Twenty send clocks of a controller.
pub(super) fn devices() -> anyhow::Result<Comparison> {
    at_both_sizes(101, DEVICES, Plant::started, |plant| {
        let time = (1..=20).map(|value| plant.tick(value)).sum();
        plant.check(20).and(time)
    })
}

/// A controller steps down at every device, and takes over again.
pub(super) fn takeover() -> anyhow::Result<Comparison> {
    at_both_sizes(101, DEVICES, Plant::started, |plant| {
        Ok(plant.change_role(Role::Backup)? + plant.change_role(Role::Primary)?)
    })
}

/// A controller finds and connects every device.
pub(super) fn start_up() -> anyhow::Result<Comparison> {
    at_both_sizes(11, DEVICES, Ok, |count| Plant::new(*count)?.change_role(Role::Primary))
}

pub(super) fn gsdml() -> anyhow::Result<Comparison> {
    let file = |count: usize| {
        let parts =
            SAMPLE.split_once("<ModuleList>").and_then(|(head, rest)| Some((head, rest.split_once("</ModuleItem>")?)));
        let (head, (module, tail)) = parts.ok_or_else(|| anyhow::anyhow!("the sample has no module"))?;
        let renamed = |n: usize| module.replace("analog", &format!("m{n}")) + "</ModuleItem>";
        let text = |n: usize| format!(r#"<Text TextId="m{n}" Value="Module {n}"/>"#);
        let (modules, texts): (String, String) = (0..count).map(|n| (renamed(n), text(n))).unzip();
        let tail = tail.replace("<PrimaryLanguage>", &format!("<PrimaryLanguage>{texts}"));
        Ok((count + 2, format!("{head}<ModuleList>{modules}{module}</ModuleItem>{tail}")))
    };
    at_both_sizes(11, MODULES, file, |(modules, text)| {
        let start = Instant::now();
        let file = Gsdml::parse(text.as_bytes())?;
        anyhow::ensure!(file.modules.len() == *modules && file.warnings.is_empty(), "the file was misread");
        Ok(start.elapsed())
    })
}
