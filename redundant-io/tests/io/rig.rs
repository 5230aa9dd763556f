use redundant_io::*;
use std::time::Duration;

pub(crate) fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Side `n` lies in station `n`, at address `100 * n`.
pub(crate) fn set_of(kind: ModuleKind, sides: usize, channels: u16) -> ModuleSet {
    let mut set = ModuleSet::default().with_discrepancy_time(ms(30));
    set.modules = (0..sides).map(|side| Module::new(kind, 100 * side, channels).with_station(side as u16)).collect();
    set
}

/// One set, run in cycles of 10 ms.
#[derive(Clone)]
pub(crate) struct Rig {
    pub(crate) io: RedundantIo,
    pub(crate) state: Vec<u8>,
    pub(crate) now: Duration,
}

impl Rig {
    pub(crate) fn new(set: ModuleSet) -> Self {
        Self::with(Config::new(300, 300).with_set(set))
    }

    pub(crate) fn with(config: Config) -> Self {
        let io = RedundantIo::new(config).unwrap();
        let mut state = vec![0xAA; io.state_len()];
        io.init(&mut state).unwrap();
        Self { io, state, now: ms(0) }
    }

    /// Takes each side's channels, and returns what the program reads.
    pub(crate) fn cycle(&mut self, sides: &[Vec<i16>]) -> Vec<i16> {
        let modules = &self.io.sets().next().unwrap().modules;
        let (digital, mut image) = (modules[0].kind == ModuleKind::DigitalInput, [0; 300]);
        for (module, values) in modules.iter().zip(sides) {
            for (channel, value) in values.iter().enumerate() {
                match digital {
                    true => image[module.address + channel / 8] |= (*value as u8) << (channel % 8),
                    false => image[module.address + 2 * channel..][..2].copy_from_slice(&value.to_be_bytes()),
                }
            }
        }
        self.now += ms(10);
        self.io.read_inputs(&mut self.state, self.now, 0, &mut image).unwrap();
        let read = |channel: usize| match digital {
            true => (image[channel / 8] >> (channel % 8) & 1).into(),
            false => i16::from_be_bytes([image[2 * channel], image[2 * channel + 1]]),
        };
        (0..sides[0].len()).map(read).collect()
    }

    /// The same for a single channel.
    pub(crate) fn read<const N: usize>(&mut self, sides: [i16; N]) -> i16 {
        self.cycle(&sides.map(|value| vec![value]))[0]
    }

    pub(crate) fn write(&mut self, value: i16) -> [i16; 2] {
        let mut image = [0; 300];
        image[..2].copy_from_slice(&value.to_be_bytes());
        self.now += ms(10);
        self.io.write_outputs(&mut self.state, self.now, 0, &mut image).unwrap();
        let shares = [0, 100].map(|at| i16::from_be_bytes([image[at], image[at + 1]]));
        self.io.restore_outputs(&mut self.state, 0, &mut image).unwrap();
        assert_eq!(image[..2], value.to_be_bytes());
        shares
    }

    pub(crate) fn fault(&mut self, diagnosis: Diagnosis, present: bool) {
        let result = if present {
            self.io.fault_came(&mut self.state, diagnosis)
        } else {
            self.io.fault_gone(&mut self.state, self.now, diagnosis)
        };
        assert_eq!(result, Ok(true));
    }

    pub(crate) fn events(&mut self) -> Vec<u16> {
        std::iter::from_fn(|| self.io.poll_event(&mut self.state).unwrap()).map(|event| event.id.0).collect()
    }

    pub(crate) fn channel(&self, number: usize) -> ChannelStatus {
        self.io.status_of_channel(&self.state, 0, number as u16).unwrap()
    }
}
