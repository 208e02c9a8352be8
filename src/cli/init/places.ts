import type { Location } from '../../config/geography.ts';

/** Latitude, longitude, and the place's names: its own, then its regions at AWS, Google Cloud and Azure. */
const PLACES: readonly (readonly [number, number, string])[] = [
  // The Americas
  [38.9, -77.4, 'virginia ashburn us-east-1 us-east4 eastus eastus2'],
  [40.0, -83.0, 'ohio columbus us-east-2 us-gov-east-1 us-east5'],
  [33.2, -80.0, 'south-carolina us-east1'],
  [40.7, -74.0, 'new-york'],
  [41.9, -87.6, 'chicago northcentralus'],
  [41.4, -94.7, 'iowa us-central1 centralus'],
  [32.8, -96.8, 'dallas us-south1'],
  [29.4, -98.5, 'san-antonio southcentralus'],
  [41.1, -104.8, 'wyoming westcentralus'],
  [37.4, -121.9, 'california san-francisco us-west-1 westus'],
  [34.1, -118.2, 'los-angeles us-west2'],
  [45.7, -120.4, 'oregon us-west-2 us-gov-west-1 us-west1'],
  [47.2, -119.9, 'westus2'],
  [40.8, -111.9, 'salt-lake-city us-west3'],
  [36.2, -115.1, 'las-vegas us-west4'],
  [33.4, -112.1, 'phoenix westus3'],
  [45.5, -73.6, 'montreal ca-central-1 northamerica-northeast1'],
  [43.7, -79.4, 'toronto northamerica-northeast2 canadacentral'],
  [46.8, -71.2, 'quebec canadaeast'],
  [51.0, -114.1, 'calgary ca-west-1'],
  [20.6, -100.4, 'queretaro mx-central-1 northamerica-south1 mexicocentral'],
  [-23.5, -46.6, 'sao-paulo sa-east-1 southamerica-east1 brazilsouth'],
  [-22.9, -43.2, 'rio brazilsoutheast'],
  [-33.4, -70.7, 'santiago southamerica-west1 chilecentral'],
  // Europe
  [53.3, -6.3, 'ireland dublin eu-west-1 northeurope'],
  [51.5, -0.1, 'london eu-west-2 europe-west2 uksouth'],
  [51.5, -3.2, 'cardiff ukwest'],
  [48.9, 2.4, 'paris eu-west-3 europe-west9 francecentral'],
  [43.3, 5.4, 'marseille francesouth'],
  [50.5, 3.8, 'belgium europe-west1 belgiumcentral'],
  [52.4, 4.9, 'amsterdam westeurope'],
  [53.4, 6.8, 'eemshaven europe-west4'],
  [50.1, 8.7, 'frankfurt eu-central-1 europe-west3 germanywestcentral'],
  [52.5, 13.4, 'berlin europe-west10 germanynorth'],
  [47.4, 8.5, 'zurich eu-central-2 europe-west6 switzerlandnorth'],
  [46.2, 6.1, 'geneva switzerlandwest'],
  [48.2, 16.4, 'vienna austriaeast'],
  [45.5, 9.2, 'milan eu-south-1 europe-west8 italynorth'],
  [45.1, 7.7, 'turin europe-west12'],
  [40.4, -3.7, 'madrid europe-southwest1 spaincentral'],
  [41.6, -0.9, 'zaragoza eu-south-2'],
  [59.3, 18.1, 'stockholm eu-north-1 europe-north2'],
  [60.7, 17.1, 'swedencentral'],
  [59.9, 10.8, 'oslo norwayeast'],
  [60.6, 27.2, 'finland europe-north1'],
  [52.2, 21.0, 'warsaw europe-central2 polandcentral'],
  // The Middle East and Africa
  [32.1, 34.8, 'tel-aviv il-central-1 me-west1 israelcentral'],
  [26.1, 50.6, 'bahrain me-south-1'],
  [25.3, 51.5, 'doha me-central1 qatarcentral'],
  [26.4, 50.1, 'dammam me-central2'],
  [25.2, 55.3, 'dubai me-central-1 uaenorth'],
  [-33.9, 18.4, 'cape-town af-south-1 southafricawest'],
  [-26.2, 28.0, 'johannesburg africa-south1 southafricanorth'],
  // Asia and the Pacific
  [19.1, 72.9, 'mumbai ap-south-1 asia-south1 westindia'],
  [18.5, 73.9, 'pune centralindia'],
  [17.4, 78.5, 'hyderabad ap-south-2'],
  [13.1, 80.3, 'chennai southindia'],
  [28.6, 77.2, 'delhi asia-south2'],
  [1.4, 103.8, 'singapore ap-southeast-1 asia-southeast1 southeastasia'],
  [-6.2, 106.8, 'jakarta ap-southeast-3 asia-southeast2 indonesiacentral'],
  [3.1, 101.7, 'kuala-lumpur ap-southeast-5 malaysiawest'],
  [13.8, 100.5, 'bangkok ap-southeast-7'],
  [22.3, 114.2, 'hong-kong ap-east-1 asia-east2 eastasia'],
  [24.5, 121.0, 'taiwan ap-east-2 asia-east1'],
  [39.9, 116.4, 'beijing cn-north-1'],
  [37.5, 105.2, 'ningxia cn-northwest-1'],
  [35.7, 139.7, 'tokyo ap-northeast-1 asia-northeast1 japaneast'],
  [34.7, 135.5, 'osaka ap-northeast-3 asia-northeast2 japanwest'],
  [37.6, 127.0, 'seoul ap-northeast-2 asia-northeast3 koreacentral'],
  [35.2, 129.1, 'busan koreasouth'],
  [-33.9, 151.2, 'sydney ap-southeast-2 australia-southeast1 australiaeast'],
  [-37.8, 145.0, 'melbourne ap-southeast-4 australia-southeast2 australiasoutheast'],
  [-35.3, 149.1, 'canberra australiacentral'],
  [-36.8, 174.8, 'auckland ap-southeast-6 newzealandnorth'],
];

/** Where a region of this name is. The known name may have other words around it, as in `prod-us-east-1`. */
export function locationOf(region: string): Location | undefined {
  const [longest] = PLACES.flatMap(([latitude, longitude, names]) =>
    names.split(' ').map((name) => ({ name, location: [latitude, longitude] as const })),
  )
    .filter(({ name }) => `-${region}-`.includes(`-${name}-`))
    .sort((a, b) => b.name.length - a.name.length);
  return longest?.location;
}
