//! The application's reads, writes and changes of parameters.

use super::calls::{MAX_REQUESTS, Step};
use super::{Controller, DeviceHandle, RequestId};
use crate::model::{MAX_RECORD, MAX_STORED, RECORD_HEADER};
use crate::stack::CROWDED;
use crate::{Address, Parameter, RequestError};
use alloc::{vec, vec::Vec};

fn check_length(length: usize, limit: usize) -> Result<(), RequestError> {
    if length <= limit { Ok(()) } else { Err(RequestError::TooLong { limit }) }
}

impl Controller {
    /// Reads up to `length` bytes of a record. [`Event::Completed`](super::Event::Completed) follows.
    ///
    /// # Errors
    /// If the device is not up, 16 requests for it or 2,048 events wait, or the length is above 64 KiB.
    pub fn read_record(
        &mut self,
        device: DeviceHandle,
        address: Address,
        index: u16,
        length: usize,
    ) -> Result<RequestId, RequestError> {
        check_length(length, MAX_RECORD)?;
        self.request(device, vec![Step::Read { address, index, length }])
    }

    /// Writes a record. [`Event::Completed`](super::Event::Completed) follows.
    ///
    /// # Errors
    /// If the device is not up, 16 requests for it or 2,048 events wait, or the data is longer than 64 KiB.
    pub fn write_record(
        &mut self,
        device: DeviceHandle,
        address: Address,
        index: u16,
        data: &[u8],
    ) -> Result<RequestId, RequestError> {
        check_length(data.len(), MAX_RECORD)?;
        self.request(device, vec![Step::Write(vec![(address, Parameter::new(index, data))])])
    }

    /// Changes parameters in RUN, between PrmBegin and PrmEnd. [`Event::Completed`](super::Event::Completed) follows.
    /// The configuration stays as it is; [`reconfigure`](Self::reconfigure) makes a change that lasts.
    ///
    /// # Errors
    /// As for a write, if the configuration lacks one of the submodules, or if the records, with 64 bytes for the
    /// header of each, are more than 1 MiB.
    pub fn write_parameters(
        &mut self,
        device: DeviceHandle,
        parameters: Vec<(Address, Parameter)>,
    ) -> Result<RequestId, RequestError> {
        let station = self.station(device).ok_or(RequestError::UnknownDevice)?;
        let lengths = || parameters.iter().map(|(_, parameter)| parameter.data.len());
        lengths().try_for_each(|length| check_length(length, MAX_RECORD))?;
        check_length(lengths().map(|length| RECORD_HEADER + length).fold(0, usize::saturating_add), MAX_STORED)?;
        let mut addresses: Vec<Address> = parameters.iter().map(|(address, _)| *address).collect();
        addresses.sort_unstable();
        addresses.dedup();
        addresses.iter().try_for_each(|address| station.images.position(*address).map(drop))?;
        let mut steps = Step::parameterize(parameters.into_iter(), station.config.multiple_write);
        steps.insert(0, Step::PrmBegin(addresses));
        self.request(device, steps)
    }

    fn request(&mut self, device: DeviceHandle, steps: Vec<Step>) -> Result<RequestId, RequestError> {
        self.serial += 1;
        let request = RequestId(self.serial);
        let (station, context) = self.station_mut(device)?;
        let ar = station.main.as_mut().filter(|ar| ar.up).ok_or(RequestError::NotConnected)?;
        if ar.calls.is_full() {
            return Err(RequestError::Full { what: "requests for one device", limit: MAX_REQUESTS });
        }
        if context.events.is_crowded() {
            return Err(RequestError::Full { what: "events that have not been taken", limit: CROWDED });
        }
        ar.calls.push(request, steps);
        ar.call_next(context);
        context.review();
        Ok(request)
    }
}
