//! The typed calls of the blocking and the async client, written once.

/// Defines them over the type's `request`.
macro_rules! services {
    ($this:ty $(, $async:ident, $await:ident)?) => {
        services!(@define $this, [$($async)?], [$(.$await)?]);
    };
    (@define $this:ty, [$($async:tt)*], [$($await:tt)*]) => {
        /// Reads a batch, however large, and gives it back with an outcome for each variable.
        ///
        /// # Errors
        /// If the request fails as a whole.
        pub $($async)* fn read_batch(self: $this, batch: $crate::Batch) -> Result<$crate::Batch, ClientError> {
            services!(@expect Items, self.request(Request::Read(batch))$($await)*)
        }

        /// Writes a batch in order, and gives it back with an outcome for each variable.
        /// A variable that is larger than a PDU is written in pieces, of which some may fail.
        ///
        /// # Errors
        /// If the request fails as a whole. See [`ClientError::OutcomeUnknown`].
        pub $($async)* fn write_batch(self: $this, batch: $crate::Batch) -> Result<$crate::Batch, ClientError> {
            services!(@expect Items, self.request(Request::Write(batch))$($await)*)
        }

        /// Reads one variable or array.
        ///
        /// # Errors
        /// If the request fails, or the variable is refused or invalid.
        pub $($async)* fn read(self: $this, address: $crate::Address) -> Result<$crate::Value, ClientError> {
            Ok(self.read_batch([address].into_iter().collect())$($await)*?.value(0)?)
        }

        /// Writes one variable or array. An array of bits, or one that is larger than a PDU, is written in pieces, of
        /// which some may be stored although it fails.
        ///
        /// # Errors
        /// If the value does not suit the address, the request fails, or the variable is refused.
        pub $($async)* fn write(self: $this, address: $crate::Address, value: &$crate::Value) -> Result<(), ClientError> {
            let mut batch = $crate::Batch::new();
            batch.push_value(address, value)?;
            self.write_batch(batch)$($await)*?.data(0).map(drop).map_err(|code| ClientError::Value(code.into()))
        }

        /// Reads a status list.
        ///
        /// # Errors
        /// If the request fails, or the CPU has no such list.
        pub $($async)* fn read_szl(self: $this, id: u16, index: u16) -> Result<$crate::szl::Szl, ClientError> {
            services!(@expect Szl, self.request(Request::ReadSzl { id, index })$($await)*)
        }

        /// The operating mode, from SZL `0424`.
        ///
        /// # Errors
        /// If the request fails.
        pub $($async)* fn mode(self: $this) -> Result<$crate::szl::Mode, ClientError> {
            Ok(self.read_szl(0x0424, 0)$($await)*?.first::<$crate::szl::ModeRecord>()?.mode())
        }

        /// The state of the H system, from SZL `0071`.
        ///
        /// # Errors
        /// If the request fails, as it does on a standard CPU.
        pub $($async)* fn h_group(self: $this) -> Result<$crate::szl::HGroup, ClientError> {
            Ok(self.read_szl(0x0071, 0)$($await)*?.first()?)
        }

        /// The LEDs, from SZL `0074`.
        ///
        /// # Errors
        /// If the request fails.
        pub $($async)* fn leds(self: $this) -> Result<std::vec::Vec<$crate::szl::Led>, ClientError> {
            Ok(self.read_szl(0x0074, 0)$($await)*?.records()?)
        }

        /// The diagnostic buffer, newest first, from SZL `00A0`.
        ///
        /// # Errors
        /// If the request fails.
        pub $($async)* fn diagnostics(self: $this) -> Result<std::vec::Vec<$crate::szl::DiagnosticEntry>, ClientError> {
            Ok(self.read_szl(0x00A0, 0)$($await)*?.records()?)
        }

        /// The name plate, from SZL `0011` and `001C`.
        ///
        /// # Errors
        /// If a request fails.
        pub $($async)* fn identity(self: $this) -> Result<$crate::szl::Identity, ClientError> {
            let modules = self.read_szl(0x0011, 0)$($await)*?;
            Ok($crate::szl::Identity::from_lists(&modules, &self.read_szl(0x001C, 0)$($await)*?)?)
        }

        /// The CPU's time.
        ///
        /// # Errors
        /// If the request fails.
        pub $($async)* fn clock(self: $this) -> Result<chrono::NaiveDateTime, ClientError> {
            services!(@expect Clock, self.request(Request::ReadClock)$($await)*)
        }

        /// Sets the CPU's time.
        ///
        /// # Errors
        /// If the year is not from 1990 to 2089, or the request fails.
        pub $($async)* fn set_clock(self: $this, time: chrono::NaiveDateTime) -> Result<(), ClientError> {
            self.request(Request::SetClock(time))$($await)*.map(drop)
        }

        /// Starts the CPU's program.
        ///
        /// # Errors
        /// If the request fails.
        pub $($async)* fn start(self: $this, restart: $crate::Restart) -> Result<(), ClientError> {
            self.request(Request::Start(restart))$($await)*.map(drop)
        }

        /// Stops the CPU's program.
        ///
        /// # Errors
        /// If the request fails.
        pub $($async)* fn stop(self: $this) -> Result<(), ClientError> {
            self.request(Request::Stop)$($await)*.map(drop)
        }

        /// The blocks of a type.
        ///
        /// # Errors
        /// If the request fails.
        pub $($async)* fn blocks(self: $this, block_type: $crate::BlockType) -> Result<std::vec::Vec<$crate::wire::BlockEntry>, ClientError> {
            services!(@expect Blocks, self.request(Request::ListBlocks(block_type))$($await)*)
        }

        /// The description of a block.
        ///
        /// # Errors
        /// If the request fails, or there is no such block.
        pub $($async)* fn block_info(self: $this, block: $crate::BlockId) -> Result<$crate::wire::BlockInfo, ClientError> {
            services!(@expect BlockInfo, self.request(Request::BlockInfo(block))$($await)*)
        }

        /// A whole block.
        ///
        /// # Errors
        /// If the request fails, or there is no such block.
        pub $($async)* fn upload(self: $this, block: $crate::BlockId) -> Result<std::vec::Vec<u8>, ClientError> {
            services!(@expect Block, self.request(Request::Upload(block))$($await)*)
        }
    };
    (@expect $variant:ident, $result:expr) => {
        match $result? {
            Response::$variant(value) => Ok(value),
            _ => Err(ClientError::UnexpectedReply),
        }
    };
}

pub(super) use services;
