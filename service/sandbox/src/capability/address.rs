//! Which IP addresses a script's requests may be sent to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

const fn v4(a: u8, b: u8, c: u8, prefix: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), prefix)
}

const fn v6(a: u16, b: u16, prefix: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), prefix)
}

const NOT_PUBLIC_V4: [Ipv4Net; 15] = [
    v4(0, 0, 0, 8),       // this network
    v4(10, 0, 0, 8),      // private
    v4(100, 64, 0, 10),   // carrier-grade NAT
    v4(127, 0, 0, 8),     // loopback
    v4(169, 254, 0, 16),  // link-local, where clouds serve credentials
    v4(172, 16, 0, 12),   // private
    v4(192, 0, 0, 24),    // protocol assignments
    v4(192, 0, 2, 24),    // documentation
    v4(192, 88, 99, 24),  // 6to4 relays
    v4(192, 168, 0, 16),  // private
    v4(198, 18, 0, 15),   // benchmarking
    v4(198, 51, 100, 24), // documentation
    v4(203, 0, 113, 24),  // documentation
    v4(224, 0, 0, 3),     // multicast, reserved and broadcast
    // Azure's host agent, which is local to each machine although its address is not.
    Ipv4Net::new_assert(Ipv4Addr::new(168, 63, 129, 16), 32),
];

const GLOBAL_V6: Ipv6Net = v6(0x2000, 0, 3);
const NAT64: Ipv6Net = v6(0x64, 0xff9b, 96);

const NOT_PUBLIC_V6: [Ipv6Net; 4] = [
    v6(0x2001, 0, 23),     // protocol assignments, with Teredo
    v6(0x2001, 0xdb8, 32), // documentation
    v6(0x2002, 0, 16),     // 6to4, which tunnels to any IPv4 address
    v6(0x3fff, 0, 20),     // documentation
];

/// Whether the address is on the public internet. An IPv4 address in IPv6 form is judged as IPv4.
pub(crate) fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => !NOT_PUBLIC_V4.iter().any(|range| range.contains(&address)),
        IpAddr::V6(address) if NAT64.contains(&address) => {
            is_public(Ipv4Addr::from_bits(address.to_bits() as u32).into())
        }
        IpAddr::V6(address) => {
            GLOBAL_V6.contains(&address)
                && !NOT_PUBLIC_V6.iter().any(|range| range.contains(&address))
        }
    }
}

/// A CIDR range, or one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AddressRange(IpNet);

impl AddressRange {
    pub(crate) fn contains(self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl FromStr for AddressRange {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // The address is read by the standard library, which refuses the ambiguous `010.0.0.1`.
        let (address, prefix) = text.split_once('/').map_or((text, None), |(a, p)| (a, Some(p)));
        let range = address.parse::<IpAddr>().ok().and_then(|written| {
            let address = written.to_canonical();
            let mapped_bits = if address == written { 0 } else { 96 };
            match prefix {
                Some(prefix) => {
                    IpNet::new(address, prefix.parse::<u8>().ok()?.checked_sub(mapped_bits)?).ok()
                }
                None => Some(address.into()),
            }
        });
        range.map(Self).ok_or_else(|| "it is not an address or a range such as 10.0.0.0/8".into())
    }
}

/// Lets through public addresses, and the others that the operator has allowed.
#[derive(Clone, Debug, Default)]
pub struct AddressGuard {
    allowed: Vec<AddressRange>,
}

impl AddressGuard {
    /// A guard that also lets through those ranges.
    pub fn allowing(allowed: Vec<AddressRange>) -> Self {
        Self { allowed }
    }

    /// Whether a connection may be made to the address.
    pub fn permits(&self, address: IpAddr) -> bool {
        is_public(address) || self.allowed.iter().any(|range| range.contains(address))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn permitted(allowed: &[&str], address: &str) -> bool {
        let allowed = allowed.iter().map(|range| range.parse().unwrap()).collect();
        AddressGuard::allowing(allowed).permits(address.parse().unwrap())
    }

    #[test]
    fn only_public_addresses_pass_by_default() {
        let refused = "0.0.0.0 10.255.0.1 100.64.0.1 100.127.255.255 127.0.0.1 127.9.9.9 169.254.0.1 \
             169.254.255.255 172.16.0.0 172.31.255.255 192.0.0.9 192.168.1.1 198.19.0.1 224.0.0.1 \
             255.255.255.255 :: ::1 fe80::1 fec0::1 fc00::1 fd12::1 ff02::1 ::ffff:127.0.0.1 \
             ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 2002:7f00:1::1 2001::1 2001:db8::1";
        for address in refused.split_whitespace() {
            assert!(!permitted(&[], address), "{address}");
        }
        let public = "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 169.253.255.255 172.15.255.255 \
             172.32.0.0 223.255.255.255 2a00::1 2001:200::1 ::ffff:11.0.0.0 64:ff9b::11.0.0.0";
        for address in public.split_whitespace() {
            assert!(permitted(&[], address), "{address}");
        }
    }

    #[test]
    fn an_allowance_opens_its_range_and_no_more() {
        let allowed = ["10.1.0.0/16", "127.0.0.1", "fd00::/64", "::ffff:192.168.0.0/120"];
        for address in ["10.1.2.3", "::ffff:10.1.2.3", "127.0.0.1", "fd00::5", "192.168.0.9"] {
            assert!(permitted(&allowed, address), "{address}");
        }
        for address in ["10.2.0.0", "127.0.0.2", "::1", "fd00:0:0:1::5", "192.168.1.9"] {
            assert!(!permitted(&allowed, address), "{address}");
        }
    }

    #[test]
    fn a_range_that_could_be_misread_is_refused() {
        for range in ["", "10.0.0.0/33", "10.0.0/8", "010.0.0.0/8", "10.0.0.0/", "localhost"] {
            assert!(range.parse::<AddressRange>().is_err(), "{range}");
        }
    }
}
