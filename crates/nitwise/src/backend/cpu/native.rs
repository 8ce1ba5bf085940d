//! The operations that portable SIMD lacks: table look-ups, a fast inverse square root, two
//! integer products and prefetching. This is the only code that calls intrinsics.
//!
//! Gather instructions are slow on most processors, so entries are loaded whole and transposed.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use crate::lut::Entry;

/// Compiles `$body` once, as an inlinable function with the instruction set's features enabled.
///
/// Vector operations collapse into instructions only inside such a function. Without this, LLVM
/// expands a helper's unoptimised body at every use, which makes the crate slow to compile.
macro_rules! precompiled {
    ($simd:expr, $body:expr) => {
        $simd.vectorize(
            #[inline(always)]
            move || $body,
        )
    };
}
pub(super) use precompiled;

/// The look-ups branch on a constant lane count, so that only one branch is compiled for each level.
#[cfg(target_arch = "x86_64")]
const LANES_TELL_THE_LEVEL: &str = "on x86-64, only AVX-512 has 16 lanes and only AVX2 has 8";

/// A table small enough for AVX-512 to hold in registers, stored both by rows and by columns.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) struct SmallTable {
    #[cfg_attr(
        not(target_arch = "x86_64"),
        expect(dead_code, reason = "only AVX-512 reads columns")
    )]
    columns: [[f32; SmallTable::LEN]; 4],
    entries: [Entry; SmallTable::LEN],
}

impl SmallTable {
    pub(super) const LEN: usize = 32;

    pub(super) fn new(entries: [Entry; SmallTable::LEN]) -> SmallTable {
        SmallTable {
            columns: [0, 1, 2, 3].map(|column| entries.map(|entry| entry[column])),
            entries,
        }
    }

    /// The entries that the low five bits of `index` choose.
    #[inline(always)]
    pub(super) fn get<S: Simd>(&self, index: S::u32s) -> [S::f32s; 4] {
        #[cfg(target_arch = "x86_64")]
        if const { S::f32s::LEN == 16 } {
            let avx512 = index.token().level().as_avx512().expect(LANES_TELL_THE_LEVEL);
            let columns = x86::permute(avx512, &self.columns, index.as_slice());
            return vectors(index.token(), columns.as_flattened());
        }
        entries::<S>(&self.entries, index & (SmallTable::LEN as u32 - 1))
    }
}

/// Whether a [`SmallTable`] stays in registers.
pub(super) fn has_fast_tables(level: Level) -> bool {
    dispatch!(level, simd => lanes(simd)) == 16
}

fn lanes<S: Simd>(_: S) -> usize {
    S::f32s::LEN
}

/// The entries at `index`, as four columns. An index past the end gives the last.
#[inline(always)]
pub(super) fn entries<S: Simd>(table: &[Entry], index: S::u32s) -> [S::f32s; 4] {
    columns(
        index.token(),
        #[inline(always)]
        |lane| &table[(index.as_slice()[lane] as usize).min(table.len() - 1)],
    )
}

/// The entry that `entry` gives for each lane, as four columns.
#[inline(always)]
pub(super) fn columns<'a, S: Simd>(simd: S, entry: impl Fn(usize) -> &'a Entry) -> [S::f32s; 4] {
    #[cfg(target_arch = "x86_64")]
    {
        macro_rules! load {
            ($($lane:literal)*) => { [$(entry($lane)),*] };
        }
        if const { S::f32s::LEN == 16 } {
            let avx512 = simd.level().as_avx512().expect(LANES_TELL_THE_LEVEL);
            let entries = load!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
            return vectors(simd, x86::transpose_16(avx512, entries).as_flattened());
        } else if const { S::f32s::LEN == 8 } {
            let avx2 = simd.level().as_avx2().expect(LANES_TELL_THE_LEVEL);
            return vectors(simd, x86::transpose_8(avx2, load!(0 1 2 3 4 5 6 7)).as_flattened());
        }
    }
    let mut rows = [[0.0; 4]; 16];
    for (lane, row) in rows[..S::f32s::LEN].iter_mut().enumerate() {
        *row = *entry(lane);
    }
    let [a, b, c, d] = vectors(simd, rows.as_flattened());
    precompiled!(simd, {
        let ((even_ab, odd_ab), (even_cd, odd_cd)) = (a.deinterleave(b), c.deinterleave(d));
        let ((first, third), (second, fourth)) =
            (even_ab.deinterleave(even_cd), odd_ab.deinterleave(odd_cd));
        [first, second, third, fourth]
    })
}

/// One over the square root of a positive number, to 11 bits or more.
#[inline(always)]
pub(super) fn fast_inverse_sqrt<S: Simd>(x: S::f32s) -> S::f32s {
    let simd = x.token();
    precompiled!(simd, {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = simd.level().as_avx512() {
            return S::f32s::from_slice(simd, &x86::inverse_root_16(avx512, x.as_slice()));
        } else if let Some(avx2) = simd.level().as_avx2() {
            return S::f32s::from_slice(simd, &x86::inverse_root_8(avx2, x.as_slice()));
        }
        S::f32s::splat(simd, 1.0) / x.sqrt()
    })
}

/// `a * b / 2¹⁵`, to the nearest.
#[inline(always)]
pub(super) fn fixed_point_product<S: Simd>(a: S::i16s, b: S::i16s) -> S::i16s {
    let simd = a.token();
    #[cfg(target_arch = "x86_64")]
    if const { S::i16s::LEN == 16 } {
        let avx2 = simd.level().as_avx2().expect(LANES_TELL_THE_LEVEL);
        return S::i16s::from_slice(
            simd,
            &x86::rounded_product_16(avx2, a.as_slice(), b.as_slice()),
        );
    } else if let Some(sse4) = simd.level().as_sse4_2().filter(|_| S::i16s::LEN == 8) {
        return S::i16s::from_slice(
            simd,
            &x86::rounded_product_8(sse4, a.as_slice(), b.as_slice()),
        );
    }
    precompiled!(simd, {
        let (low, high) = a.widening_mul(b);
        ((low + 0x4000) >> 15_u32).saturating_narrow((high + 0x4000) >> 15_u32)
    })
}

/// For each pair of bytes, the sum of the products of unsigned `weights` and signed `values`. It
/// must fit in 16 bits.
#[inline(always)]
pub(super) fn byte_dot_product<S: Simd>(weights: S::i16s, values: S::i16s) -> S::i16s {
    let simd = weights.token();
    #[cfg(target_arch = "x86_64")]
    {
        let (a, b) = (weights.as_slice(), values.as_slice());
        if const { S::i16s::LEN == 32 } {
            let avx512 = simd.level().as_avx512().expect(LANES_TELL_THE_LEVEL);
            return S::i16s::from_slice(simd, &x86::byte_dot_product_32(avx512, a, b));
        } else if const { S::i16s::LEN == 16 } {
            let avx2 = simd.level().as_avx2().expect(LANES_TELL_THE_LEVEL);
            return S::i16s::from_slice(simd, &x86::byte_dot_product_16(avx2, a, b));
        } else if let Some(sse4) = simd.level().as_sse4_2() {
            return S::i16s::from_slice(simd, &x86::byte_dot_product_8(sse4, a, b));
        }
    }
    precompiled!(simd, {
        let high_weights = (weights.bitcast::<S::u16s>() >> 8_u32).bitcast::<S::i16s>();
        (weights & 255) * (values << 8_u32 >> 8_u32) + high_weights * (values >> 8_u32)
    })
}

/// The level to run [`fixed_point_product`] at: AVX2 in place of AVX-512, for which it has no intrinsic.
pub(super) fn level_for_fixed_point(level: Level) -> Level {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = level.as_avx2() {
        return Level::Avx2(avx2);
    }
    level
}

/// An address to prefetch. It is never dereferenced, so it need not be valid.
#[derive(Clone, Copy)]
pub(super) struct Address(usize);

impl Address {
    pub(super) const NULL: Address = Address(0);

    #[inline(always)]
    pub(super) fn of(bytes: &[u8]) -> Address {
        Address(bytes.as_ptr().addr())
    }

    #[inline(always)]
    pub(super) fn plus(self, offset: usize) -> Address {
        Address(self.0.wrapping_add(offset))
    }

    /// Prefetches the cache line at `offset` bytes from here.
    #[inline(always)]
    pub(super) fn prefetch<S: Simd>(self, simd: S, offset: usize) {
        #[cfg(target_arch = "x86_64")]
        if let Some(sse2) = simd.level().as_sse2() {
            x86::prefetch(sse2, self.plus(offset).0);
        }
        let _ = (simd, offset);
    }
}

#[inline(always)]
fn vectors<S: Simd>(simd: S, values: &[f32]) -> [S::f32s; 4] {
    precompiled!(simd, {
        let len = S::f32s::LEN;
        [
            S::f32s::from_slice(simd, &values[..len]),
            S::f32s::from_slice(simd, &values[len..][..len]),
            S::f32s::from_slice(simd, &values[2 * len..][..len]),
            S::f32s::from_slice(simd, &values[3 * len..][..len]),
        ]
    })
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, pod_read_unaligned};
    use fearless_simd::kernel;

    use crate::lut::Entry;

    /// Transposes four vectors as 4x4 matrices, one in each 128-bit lane.
    macro_rules! transpose {
        ($a:expr, $b:expr, $c:expr, $d:expr, $low:ident, $high:ident, $shuffle:ident) => {{
            let (a, b, c, d) = ($a, $b, $c, $d);
            let (ab_low, cd_low, ab_high, cd_high) =
                ($low(a, b), $low(c, d), $high(a, b), $high(c, d));
            cast([
                $shuffle::<0x44>(ab_low, cd_low),
                $shuffle::<0xEE>(ab_low, cd_low),
                $shuffle::<0x44>(ab_high, cd_high),
                $shuffle::<0xEE>(ab_high, cd_high),
            ])
        }};
    }

    kernel!(
        #[inline(always)]
        pub(super) fn prefetch(_sse2: Sse2, address: usize) {
            _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(address));
        }
    );

    /// Defines a function of two vectors of 16-bit lanes.
    macro_rules! product {
        ($name:ident, $level:ident, $lanes:literal, $intrinsic:ident) => {
            kernel!(
                #[inline(always)]
                pub(super) fn $name(_level: $level, a: &[i16], b: &[i16]) -> [i16; $lanes] {
                    let (a, b) = (bytemuck::cast_slice(a), bytemuck::cast_slice(b));
                    cast($intrinsic(pod_read_unaligned(a), pod_read_unaligned(b)))
                }
            );
        };
    }
    product!(rounded_product_8, Sse4_2, 8, _mm_mulhrs_epi16);
    product!(rounded_product_16, Avx2, 16, _mm256_mulhrs_epi16);
    product!(byte_dot_product_8, Sse4_2, 8, _mm_maddubs_epi16);
    product!(byte_dot_product_16, Avx2, 16, _mm256_maddubs_epi16);
    product!(byte_dot_product_32, Avx512, 32, _mm512_maddubs_epi16);

    kernel!(
        #[inline(always)]
        pub(super) fn inverse_root_8(_avx2: Avx2, x: &[f32]) -> [f32; 8] {
            cast(_mm256_rsqrt_ps(pod_read_unaligned(bytemuck::cast_slice(x))))
        }
    );

    kernel!(
        #[inline(always)]
        pub(super) fn inverse_root_16(_avx512: Avx512, x: &[f32]) -> [f32; 16] {
            cast(_mm512_rsqrt14_ps(pod_read_unaligned(bytemuck::cast_slice(x))))
        }
    );

    kernel!(
        #[inline(always)]
        pub(super) fn permute(
            _avx512: Avx512,
            columns: &[[f32; 32]; 4],
            index: &[u32],
        ) -> [[f32; 16]; 4] {
            let index: __m512i = pod_read_unaligned(bytemuck::cast_slice(index));
            let [a, b, c, d]: [[__m512; 2]; 4] = cast(*columns);
            cast([
                _mm512_permutex2var_ps(a[0], index, a[1]),
                _mm512_permutex2var_ps(b[0], index, b[1]),
                _mm512_permutex2var_ps(c[0], index, c[1]),
                _mm512_permutex2var_ps(d[0], index, d[1]),
            ])
        }
    );

    kernel!(
        #[inline(always)]
        pub(super) fn transpose_8(_avx2: Avx2, entries: [&Entry; 8]) -> [[f32; 8]; 4] {
            macro_rules! two {
                ($lane:literal) => {
                    _mm256_set_m128(cast(*entries[$lane + 4]), cast(*entries[$lane]))
                };
            }
            transpose!(
                two!(0),
                two!(1),
                two!(2),
                two!(3),
                _mm256_unpacklo_ps,
                _mm256_unpackhi_ps,
                _mm256_shuffle_ps
            )
        }
    );

    kernel!(
        #[inline(always)]
        pub(super) fn transpose_16(_avx512: Avx512, entries: [&Entry; 16]) -> [[f32; 16]; 4] {
            macro_rules! four {
                ($lane:literal) => {{
                    let vector = _mm512_castps128_ps512(cast(*entries[$lane]));
                    let vector = _mm512_insertf32x4::<1>(vector, cast(*entries[$lane + 4]));
                    let vector = _mm512_insertf32x4::<2>(vector, cast(*entries[$lane + 8]));
                    _mm512_insertf32x4::<3>(vector, cast(*entries[$lane + 12]))
                }};
            }
            transpose!(
                four!(0),
                four!(1),
                four!(2),
                four!(3),
                _mm512_unpacklo_ps,
                _mm512_unpackhi_ps,
                _mm512_shuffle_ps
            )
        }
    );
}
